// The map's layers. Each adds its marks to the plot, and its `show` takes the state of the controls and
// gives the keys for the legend.

function cellLayer(plot, data, place) {
  const { cells, population, frames } = data, count = cells.ids.length, { first } = cells;
  const within = (starts, index) => Array.from({ length: starts[index + 1] - starts[index] }, (_, i) => starts[index] + i);
  const ring = (index) => place.ring(cells.corners.subarray(2 * first.rings[index], 2 * first.rings[index + 1]));
  // A grid has one ring a cell, which draws faster than parts with holes.
  const isPlain = first.rings.length === count + 1;
  const outlines = (axis) => cells.ids.map((_, cell) => (isPlain ? ring(cell)[axis]
    : within(first.cells, cell).map((part) => within(first.parts, part).map((index) => ring(index)[axis]))));
  const source = new Bokeh.ColumnDataSource({ data: { xs: outlines("xs"), ys: outlines("ys"), color: Array(count).fill(LAND) } });
  const renderer = plot[isPlain ? "patches" : "multi_polygons"]({
    xs: field("xs"), ys: field("ys"), fill_color: field("color"), fill_alpha: data.tiles ? 0.6 : 1, source,
    // Borders would hide tiny cells.
    line_color: count > 3000 ? null : BORDER, line_width: 0.6,
  });
  const hubs = new Set(cells.hubs), core = new Set(cells.core);
  let frame = 0, painted = null, underArrows = false;

  function describe(_, { index }) {
    if (underArrows) return null;
    const roles = [index === cells.center ? "centre" : core.has(index) && "core", hubs.has(index) && "hub"];
    const expected = population.expected[frame * count + index];  // Single precision: seven digits.
    return tooltip([cells.ids[index], ...roles.filter(Boolean)].join(" · "), [
      [`Movers at ${frames.start[frame]}`, whole(population.realized[frame * count + index])],
      ["Expected", rounded(expected, expected < 1e5 ? 2 : 0)],
    ]);
  }
  plot.add_tools(new Bokeh.HoverTool({ renderers: [renderer], tooltips: describe, visible: false }));

  function show(state) {
    frame = state.frame;
    const shaded = state.layer === "population", wanted = shaded ? frame : null;
    underArrows = state.layer in data.flows.scales;
    if (wanted !== painted) {
      const movers = population.realized.subarray(frame * count, (frame + 1) * count);
      const color = Array.from(movers, (value) => (shaded && value ? colorOf(population.scale, value) : LAND));
      source.data = { ...source.data, color };
      painted = wanted;
    }
    if (!shaded) return [];
    return [rampKey(`Movers at ${frames.start[frame]}`, population.scale), lineKey("Nobody", LAND, 10)];
  }
  return { renderer, show };
}

function networkLayer(plot, data, place) {
  const weight = data.cells.ids.length > 3000 ? 0.7 : 1.5, renderers = [];
  for (const { pairs, color, width, tip, opacity } of data.roles) {
    const ends = (side) => Array.from({ length: pairs.length / 2 }, (_, link) => pairs[2 * link + side]);
    renderers.push(plot.segment({ ...place.between(ends(0), ends(1)), color, line_alpha: opacity, line_width: weight * width }));
    if (tip) {
      renderers.push(plot.segment({ ...place.between(ends(0), ends(1), { start: 0.72 }), color: tip, line_width: weight }));
    }
  }
  const { hubs } = data.cells;
  if (hubs.length) {
    renderers.push(plot.scatter({ x: hubs.map(place.x), y: hubs.map(place.y), size: 10, fill_color: "white", line_color: INK }));
  }

  function show({ layer }) {
    for (const renderer of renderers) renderer.visible = layer === "network";
    if (layer !== "network") return [];
    const label = (role) => role.label + (role.tip ? ", darker toward the hub" : "");
    return [...data.roles.map((role) => lineKey(label(role), role.color, 1.5 * role.width)), element("span", {}, hubs.length ? "○ Hub" : "")];
  }
  return { show };
}

function flowLayer(plot, data, place) {
  const { flows, frames, cells } = data, typicalWidth = cells.widths.slice().sort()[cells.ids.length >> 1];
  const source = new Bokeh.ColumnDataSource({ data: arrows("net", []) });
  const [x0, y0, x1, y1, color] = ["x0", "y0", "x1", "y1", "color"].map(field);
  const shafts = plot.segment({ x0, y0, x1, y1, color, line_width: field("width"), alpha: field("alpha"), source });
  const heads = plot.scatter({
    x: x1, y: y1, marker: "triangle", angle: field("angle"), size: field("head"), fill_color: color, line_color: null,
    fill_alpha: field("alpha"), source,
  });
  const hover = new Bokeh.HoverTool({ renderers: [shafts], tooltips: describe, line_policy: "interp", visible: false });
  if ("limit" in hover.properties) hover.limit = 3;  // Older versions list every arrow under the pointer.
  plot.add_tools(hover);

  function amount(layer, row) {
    return layer === "net" ? flows.inward[row] - flows.outward[row] : flows[layer][row];
  }

  function arrows(layer, allRows, pixelsPerMetre = 0) {
    const scale = flows.scales[layer], size = (row) => Math.abs(amount(layer, row));
    const rows = allRows.filter(size).sort((a, b) => size(a) - size(b));
    const isInward = (row) => layer !== "outward" && amount(layer, row) > 0;
    const from = rows.map((row) => (isInward(row) ? flows.outer : flows.inner)[row]);
    const to = rows.map((row) => (isInward(row) ? flows.inner : flows.outer)[row]);
    const reach = rows.map((_, i) => pixelsPerMetre * place.distance(from[i], to[i]));
    const widest = Math.min(Math.max(0.3 * pixelsPerMetre * typicalWidth, 4.5), 9);
    const width = rows.map((row) => 1 + widest * (size(row) / scale.high) ** (scale.kind === "linear" ? 1 : 0.65));
    const head = width.map((value, i) => (reach[i] > 9 ? Math.min(1.6 * value + 4, 0.7 * reach[i]) : 0));
    const line = place.between(from, to, { start: 0.04, gap: (i) => (0.55 * head[i]) / pixelsPerMetre || 0 });
    return {
      ...line, row: rows, width, head,
      alpha: rows.map((row) => (flows.isSummed ? Math.min(0.2 + (50 * size(row)) / scale.high, 1) : 1)),
      angle: rows.map((_, i) => Math.atan2(line.y1[i] - line.y0[i], line.x1[i] - line.x0[i]) - Math.PI / 2),
      color: rows.map((row) => colorOf(scale, amount(layer, row))),
    };
  }

  function describe(_, { index }) {
    const row = source.data.row[index];
    return tooltip(`${cells.ids[flows.outer[row]]} ⇄ ${cells.ids[flows.inner[row]]}`, [
      ["Inward", whole(flows.inward[row])], ["Outward", whole(flows.outward[row])], ["Net inward", whole(amount("net", row))],
    ]);
  }

  function show({ layer, frame, pixelsPerMetre }) {
    shafts.visible = heads.visible = layer in flows.scales;
    if (!shafts.visible) return [];
    const first = flows.first[frame], rows = Array.from({ length: flows.first[frame + 1] - first }, (_, i) => first + i);
    source.data = arrows(layer, rows, pixelsPerMetre);
    const { inward, outward, neutral } = flows.totals[frame];
    const label = layer === "net" ? "Movers inward less outward" : `Movers ${flows.isSummed ? "passing" : "going"} ${layer}`;
    const totals = `${frames.start[frame]}–${frames.end[frame]}: ${whole(inward)} inward, ${whole(outward)} outward, ${whole(neutral)} neither`;
    return [rampKey(label, flows.scales[layer]), element("span", {}, totals)];
  }
  return { show };
}

function coreLayer(plot, data, place) {
  const { coreBorder, center } = data.cells, rings = coreBorder.map(place.ring);
  plot.multi_line({ xs: rings.map((ring) => ring.xs), ys: rings.map((ring) => ring.ys), color: INK, line_dash: "dashed" });
  plot.scatter({ x: [place.x(center)], y: [place.y(center)], size: 8, fill_color: INK, line_color: "white" });
  return { show: () => [lineKey("Core", INK, 1, "dashed"), element("span", {}, "● Centre")] };
}

function trajectoryLayer(plot, data, place) {
  const { trajectories, frames, cells } = data, order = [1, 3, 4, 2, 6, 5, 0, 7];
  const colors = trajectories.map((_, mover) => data.colors[order[mover % order.length]]);
  const source = new Bokeh.ColumnDataSource({ data: trails(0) });
  const [xs, ys, color] = ["xs", "ys", "color"].map(field);
  const renderers = [
    plot.multi_line({ xs, ys, color: "white", line_width: 4.5, line_join: "round", source }),
    plot.multi_line({ xs, ys, color, line_width: 2.5, line_join: "round", source }),
    plot.scatter({ x: field("x"), y: field("y"), size: 12, fill_color: color, line_color: "white", line_width: 1.5, source }),
  ];

  // Each mover keeps to a spot of its own within the cells, so that movers on the same way all show.
  function trails(step) {
    const along = (coordinate, wave) => trajectories.map((visited, mover) => {
      const aside = 0.2 * wave((2 * Math.PI * mover) / trajectories.length);
      return visited.slice(0, step + 1).map((cell) => coordinate(cell) + aside * cells.widths[cell]);
    });
    const xs = along(place.x, Math.cos), ys = along(place.y, Math.sin);
    return { xs, ys, x: xs.map((trail) => trail.at(-1)), y: ys.map((trail) => trail.at(-1)), color: colors };
  }

  function show({ frame, withTrajectories }) {
    for (const renderer of renderers) renderer.visible = withTrajectories;
    if (!withTrajectories) return [];
    source.data = trails(frames.step[frame]);
    if (trajectories.length > order.length) return [element("span", {}, `Movers 0 to ${trajectories.length - 1}`)];
    return colors.map((shade, mover) => lineKey(`Mover ${mover}`, shade, 3));
  }
  return { show };
}
