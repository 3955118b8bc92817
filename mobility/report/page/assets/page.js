// Reads the page's data, and ties the controls to the map and the curves.

const ARRAYS = { "<f4": Float32Array, "<f8": Float64Array, "<i4": Int32Array };
const SECONDS_FOR_A_DAY = 14, LONGEST_FRAME_MS = 600;

// Undoes `pack` in animation.py, wherever it was used.
async function unpack(node) {
  if (node?.packed) {
    const text = atob(node.bytes), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
    return new ARRAYS[node.packed](await new Response(stream).arrayBuffer());
  }
  for (const [key, child] of Object.entries(node)) {
    if (child && typeof child === "object") node[key] = await unpack(child);
  }
  return node;
}

const data = await unpack(JSON.parse(byId("data").textContent));
const map = await makeMap(data), curves = await makeCurves(data);
const slider = byId("time"), play = byId("play"), frameCount = data.frames.step.length;
let timer = null;

function update() {
  const state = {
    frame: slider.valueAsNumber,
    layer: document.querySelector("[name=layer]:checked").value,
    withTrajectories: Boolean(byId("trajectories")?.checked),
  };
  byId("clock").textContent = slider.ariaValueText = data.frames.start[state.frame];
  byId("date").textContent = data.frames.date[state.frame];
  map.show(state);
  curves.show(state);
}

function advance() {
  slider.value = (slider.valueAsNumber + 1) % frameCount;
  update();
  timer = setTimeout(advance, Math.min(LONGEST_FRAME_MS, (1000 * SECONDS_FOR_A_DAY) / frameCount));
}

play.addEventListener("click", () => {
  const playing = timer !== null;
  clearTimeout(timer);
  timer = null;
  play.textContent = playing ? "Play" : "Pause";
  if (!playing) advance();
});
document.querySelector(".explorer").addEventListener("input", update);
slider.value = data.firstFrame;
update();
window.mobilityMap = map.view;  // For scripts that drive the page, and a sign that it is ready.
