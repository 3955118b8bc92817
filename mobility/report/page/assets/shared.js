// Small pieces that the map and the curves both use.

const INK = "#1B1F24", GREY = "#6A737D", LAND = "#F1F2F4", BORDER = "#D3D7DC";
const byId = (id) => document.getElementById(id);
const field = (name) => ({ field: name });
const whole = (value) => value.toLocaleString("en-US").replace("-", "−");

function rounded(value, digits) {
  if (value !== 0 && Math.abs(value) < 1e-3) return value.toExponential(1);
  return value.toLocaleString("en-US", { maximumFractionDigits: digits }).replace("-", "−");
}

// Children that are strings become text, never markup.
function element(tag, style, ...children) {
  const made = document.createElement(tag);
  Object.assign(made.style, style);
  made.append(...children);
  return made;
}

function lineKey(label, color, width, dashes = "solid") {
  return element("span", {}, element("i", { borderTop: `${Math.max(width, 1)}px ${dashes} ${color}` }), label);
}

function tooltip(title, rows) {
  const cells = rows.flatMap(([label, value]) => [
    element("span", { color: GREY }, label),
    element("strong", { textAlign: "right" }, value),
  ]);
  const grid = { display: "grid", gridTemplateColumns: "auto auto", gap: "0 12px", color: INK };
  const made = element("div", grid, element("span", { gridColumn: "1 / -1" }, title), ...cells);
  made.className = "values";
  return made;
}

// The same rule as Scale.position in scales.py.
function position(scale, value) {
  const stretch = { linear: (x) => x, log: Math.log, root: (x) => Math.sign(x) * Math.sqrt(Math.abs(x)) }[scale.kind];
  const low = stretch(scale.low), high = stretch(scale.high);
  return (stretch(Math.min(Math.max(value, scale.low), scale.high)) - low) / (high - low);
}

function colorOf(scale, value) {
  return scale.palette[Math.round(position(scale, value) * (scale.palette.length - 1))];
}

function rampKey(label, scale) {
  const ticks = scale.ticks.map(([at, text]) => element("span", { left: `${100 * at}%` }, text));
  const bar = element("div", { background: `linear-gradient(to right, ${scale.palette})` }, ...ticks);
  const key = element("div", {}, label + scale.note, bar);
  key.className = "ramp";
  return key;
}
