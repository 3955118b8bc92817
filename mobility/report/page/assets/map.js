// The map: a Bokeh plot with its tools, scale bar and optional tiles, under the layers.

// Where cells and packed corners lie in the plot's coordinates.
function places({ points, origin }) {
  const x = (cell) => origin[0] + points[2 * cell], y = (cell) => origin[1] + points[2 * cell + 1];
  const axis = (corners, side) => Array.from({ length: corners.length / 2 }, (_, i) => origin[side] + corners[2 * i + side]);
  const distance = (from, to) => Math.hypot(x(to) - x(from), y(to) - y(from));
  return {
    x, y, distance,
    ring: (corners) => ({ xs: axis(corners, 0), ys: axis(corners, 1) }),
    // Segments from the share `start` of the way on, which stop short of their ends by the distance `gap(i)`.
    between(from, to, { start = 0, gap = () => 0 } = {}) {
      const end = (i) => Math.max(0.6, 1 - (gap(i) / distance(from[i], to[i]) || 0));
      const at = (axis, share) => from.map((cell, i) => axis(cell) + share(i) * (axis(to[i]) - axis(cell)));
      return { x0: at(x, () => start), y0: at(y, () => start), x1: at(x, end), y1: at(y, end) };
    },
  };
}

async function makeMap(data) {
  const wheel = new Bokeh.WheelZoomTool({ modifiers: { ctrl: true }, zoom_on_axis: false, visible: false });
  const plot = Bokeh.Plotting.figure({
    sizing_mode: "stretch_both", match_aspect: true, x_axis_type: null, y_axis_type: null, min_border: 1,
    outline_line_color: BORDER, toolbar_inner: true, lod_threshold: null,
    tools: [new Bokeh.PanTool({ visible: false }), wheel, new Bokeh.ZoomInTool({ factor: 0.4 }), new Bokeh.ZoomOutTool({ factor: 0.6 }), "reset", "save"],
  });
  plot.toolbar.setv({ logo: null, active_scroll: wheel });
  if (data.tiles) {
    plot.renderers = [new Bokeh.TileRenderer({ tile_source: new Bokeh.WMTSTileSource({ url: data.tiles.url }) })];
  }
  const place = places(data.cells);
  const layers = [cellLayer, networkLayer, flowLayer, coreLayer, trajectoryLayer].map((make) => make(plot, data, place));
  for (const range of [plot.x_range, plot.y_range]) range.setv({ renderers: [layers[0].renderer], range_padding: 0.08 });

  // Web Mercator stretches distances, so the scale bar measures a range of its own.
  const ground = new Bokeh.Range1d({ start: 0, end: 1 });
  plot.add_layout(new Bokeh.ScaleBar({
    range: ground, unit: "m", location: "bottom_left", bar_length: 0.15, bar_line_width: 1.5, bar_line_color: INK,
    border_line_color: null, background_fill_alpha: 0.7, label_text_font_size: "12px", margin: 6, padding: 6,
  }));

  let state = null, span = null;
  function show(wanted) {
    state = wanted;
    const pixelsPerMetre = span ? byId("map").clientWidth / span : 0;
    byId("legend").replaceChildren(...layers.flatMap((layer) => layer.show({ ...state, pixelsPerMetre })));
  }
  function zoomed() {
    const now = plot.x_range.end - plot.x_range.start;
    if (!(now > 0) || Math.abs(now / span - 1) < 1e-6) return;
    span = now;
    ground.end = span / data.cells.stretch;
    if (state) show(state);
  }
  plot.x_range.change.connect(zoomed);
  const view = await Bokeh.Plotting.show(plot, byId("map"));
  zoomed();
  return { view, show };
}
