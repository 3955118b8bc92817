// The day's curves beside the map, with a line at the slider's time.

async function makeCurves({ curves, frames, colors }) {
  const [blue, vermilion] = colors, cursors = [];
  const charts = [
    ["Population in the core", "%", [["core_share", "In the core", blue]]],
    ["Movers crossing the core's border in a step", "", [
      ["core_inflow", "Inflow", blue], ["core_outflow", "Outflow", vermilion], ["core_net_inflow", "Net inflow", INK],
    ]],
    ["Population changing cell in a step", "%", [["moving_share", "Changing cell", blue]]],
  ];
  const hours = [0, 6, 12, 18, 24];
  for (const [title, unit, lines] of charts) {
    const plot = Bokeh.Plotting.figure({
      height: 175, sizing_mode: "stretch_width", x_range: [0, 24], tools: [], toolbar_location: null,
      outline_line_color: null, min_border_left: 52, min_border_right: 18,
    });
    const source = new Bokeh.ColumnDataSource({ data: { ...curves } });
    const renderers = lines.map(([column, , color]) =>
      plot.line({ x: field("hour"), y: field(column), color, line_width: color === INK ? 1.2 : 2, source }));
    if (unit) plot.y_range = new Bokeh.Range1d({ start: 0, end: 1.08 * Math.max(...curves[lines[0][0]]) || 1 });
    plot.xgrid.grid_line_color = null;
    plot.xaxis.ticker = new Bokeh.FixedTicker({ ticks: hours });
    plot.xaxis.major_label_overrides = new Map(hours.map((hour) => [hour, `${String(hour).padStart(2, "0")}:00`]));
    plot.yaxis.ticker = new Bokeh.BasicTicker({ desired_num_ticks: 4 });
    plot.yaxis.formatter = new Bokeh.NumeralTickFormatter({ format: "0,0.[000]" });
    for (const axis of [plot.xaxis, plot.yaxis]) {
      Object.assign(axis, { minor_tick_line_color: null, major_tick_line_color: BORDER, axis_line_color: BORDER });
    }
    const describe = (_, { index }) =>
      tooltip(curves.clock[index], lines.map(([column, label]) => [label, rounded(curves[column][index], 1) + unit]));
    plot.add_tools(new Bokeh.HoverTool({ renderers: [renderers[0]], mode: "vline", tooltips: describe }));
    cursors.push(new Bokeh.Span({ dimension: "height", line_color: GREY, line_dash: [3, 3] }));
    plot.add_layout(cursors.at(-1));

    const holder = element("div", {});
    const keys = element("div", {}, ...(lines.length > 1 ? lines.map(([, label, color]) => lineKey(label, color, 2)) : []));
    keys.className = "keys";
    byId("curves").append(element("h3", {}, unit ? `${title} (${unit})` : title), keys, holder);
    await Bokeh.Plotting.show(plot, holder);
  }
  return { show: ({ frame }) => cursors.forEach((cursor) => { cursor.location = frames.hour[frame]; }) };
}
