// The console's page. It keeps nothing of its own: it shows the run's state, and sends the answers.

const TOKEN = new URLSearchParams(location.search).get("token");
const PAGE = Math.random().toString(36).slice(2);
const DEAF_MS = 600; // after an answer, so that the rest of a double click cannot confirm the next step too
const LARGEST = 1.35; // the drawing's scale
const SMALLEST = 0.62;
const DARK = matchMedia("(prefers-color-scheme: dark)");
const LIGHT_COLOURS = { ...COLOURS };
const DARK_COLOURS = { grid: "#2a333e", frame: "#566170", text: "#a3afbd", ink: "#e6ebf1" };
const DARK_TRACES = ["#7ab5f5", "#ffa05c", "#63cf93", "#ff8a80", "#bd9bf0", "#4fd0dc", "#dcc05c", "#a3afbd"];

const find = (selector) => document.querySelector(selector);
const address = (path, more = {}) => `${path}?${new URLSearchParams({ token: TOKEN, page: PAGE, ...more })}`;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const quoted = (names) => (names.length > 2 ? `${names.length} steps` : names.map((name) => `“${name}”`).join(" and "));

let state = { version: 0, steps: [] };
let sweep = null;
let sweepView = null;
let deaf = false;
const drawn = new Map();

/** Fills an element only if its data changed, which keeps the focus, and spares a screen reader. */
function refresh(selector, data, fill) {
  const key = JSON.stringify(data);
  if (drawn.get(selector) === key) return;
  drawn.set(selector, key);
  find(selector).replaceChildren();
  fill(find(selector), data);
}

function heading() {
  const { prompt, step, activity } = state;
  if (state.ending !== null) return state.report ? "Opening the report" : "The run has ended";
  if (state.stopping) return "Stopping";
  if (prompt) return `${prompt.doubts.length ? "Check" : "Connect"}: ${prompt.step}`;
  const doing = {
    connecting: "Connecting to the instruments",
    measuring: `Measuring: ${step}`,
    waiting: `Waiting ${step}`,
    estimating: "Working out the result",
  };
  return doing[activity] ?? find("#heading").textContent;
}

/** Text in which `backticks` mark commands and keys, as they do in the terminal. */
function prose(parent, text) {
  const pieces = text.split("`");
  if (pieces.length % 2 === 0) return parent.append(text);
  pieces.forEach((textContent, k) => (k % 2 ? element(parent, "code", { textContent }) : parent.append(textContent)));
}

function showDrawing(parent, svg) {
  find("#now").classList.remove("tall");
  if (!svg) return;
  const picture = parent.appendChild(new DOMParser().parseFromString(svg, "image/svg+xml").documentElement);
  const [width, height] = ["width", "height"].map((name) => Number(picture.getAttribute(name)));
  const tall = find("#now").classList.toggle("tall", height > width); // it then stands beside the instructions
  const fitting = `max(${width * 0.8}px, (100vh - ${tall ? 200 : 380}px) * ${width / height})`;
  picture.style.width = `max(${width * SMALLEST}px, min(100%, ${width * LARGEST}px, ${fitting}))`;
}

function showSweep() {
  Object.assign(COLOURS, DARK.matches ? DARK_COLOURS : LIGHT_COLOURS);
  if (!sweep) return;
  for (const chart of sweepView?.charts ?? []) Chart.all.delete(chart);
  const parent = find("#sweep");
  parent.style.minHeight = `${parent.offsetHeight}px`; // or the page would jump while it is empty
  parent.replaceChildren();
  find("#sweep-heading").textContent = `Latest sweep: ${sweep.step}`;
  if (sweep.traces.length) sweepView = plotSweep(parent, sweep, 200, DARK.matches ? DARK_TRACES : TRACE_COLOURS);
  parent.style.minHeight = "";
}

function showSteps(list, [steps, suspects]) {
  for (const { number, name, measured, now } of steps) {
    const item = element(list, "li", { className: suspects.includes(name) ? "suspect" : "" });
    item.classList.toggle("measured", measured);
    if (now) item.setAttribute("aria-current", "step");
    const marks = (suspects.includes(name) ? " ⚠" : "") + (measured ? " ↻" : "");
    const button = element(item, "button", { type: "button", textContent: `${number}. ${name}${marks}`, value: name });
    if (measured) button.ariaLabel = `Measure ${name} again`;
    onPress(button, () => answer([name]));
  }
}

function showButtons() {
  const { prompt } = state;
  const open = Boolean(prompt) && !deaf && !state.silent;
  const doubtful = Boolean(prompt?.doubts.length);
  const byHand = state.steps.length > 0;
  const set = (id, label, enabled, first = false) => {
    Object.assign(find(id), { disabled: !enabled, className: first ? "first" : "" });
    find(`${id} span`).textContent = label;
  };
  set("#done", doubtful ? "It is right: go on" : "Done: measure", open, !doubtful);
  const again = doubtful ? `Measure ${quoted(prompt.again)} again` : "Repeat the last step";
  set("#repeat", again, open && (doubtful || prompt.may_repeat), doubtful);
  set("#stop", "Stop", state.mayStop && !state.stopping && !state.silent);
  find("#done").hidden = find("#repeat").hidden = !byHand;
  find("#buttons").hidden = state.ending !== null;
  for (const button of document.querySelectorAll("#steps button")) {
    button.disabled = !(open && prompt.measured.includes(button.value));
  }
}

function show() {
  const { prompt } = state;
  const text = (parent, textContent) => Object.assign(parent, { textContent });
  const each = (tag) => (parent, lines) => lines.forEach((textContent) => element(parent, tag, { textContent }));
  refresh("#heading", heading(), text);
  document.title = `${heading()} · ${find("h1").textContent}`;
  Object.assign(find("#progress"), { max: Math.max(state.total, 1), value: state.done });
  refresh("#figures", state.figures, (list, figures) => {
    for (const [label, value] of Object.entries(figures)) {
      const pair = element(list, "div");
      text(element(pair, "dt"), label);
      text(element(pair, "dd"), value);
    }
  });
  refresh("#doubts", prompt?.doubts ?? [], each("p"));
  find("#doubts").hidden = !prompt?.doubts.length;
  refresh("#changes", prompt?.changes ?? [], each("li"));
  find("#changes").classList.toggle("many", prompt?.changes.length > 5);
  refresh("#ending", state.ending ?? "", text);
  find("#ending").hidden = !state.ending;
  refresh("#drawing", state.ending === null ? state.drawing : "", showDrawing);
  const notes = state.notes.filter((note) => !prompt?.doubts.includes(note));
  refresh("#notes ul", notes, (list) => notes.forEach((note) => prose(element(list, "li"), note)));
  find("#notes").hidden = !notes.length;
  refresh("#steps ol", [state.steps, prompt?.suspects ?? []], showSteps);
  find("#steps").hidden = !state.steps.length || state.ending !== null;
  showButtons();
}

async function answer(reply) {
  if (reply !== "stop" && (deaf || !state.prompt)) return;
  const body = JSON.stringify({ prompt: state.prompt?.number ?? null, reply });
  document.activeElement.blur(); // or Enter would press this button again, whatever the next prompt is
  deaf = true;
  showButtons();
  scrollTo(0, 0);
  await Promise.all([pause(DEAF_MS), fetch(address("/answer"), { method: "POST", body }).catch(() => {})]);
  deaf = false;
  showButtons();
}

function onPress(button, action) {
  button.addEventListener("click", (event) => event.detail < 2 && action());
}

async function follow() {
  while (state.ending == null) {
    let next = null;
    try {
      const response = await fetch(address("/state", { seen: state.version }));
      if (response.ok) next = await response.json();
    } catch {
      // shown below, as silence
    }
    find("#silent").hidden = Boolean(next);
    document.body.classList.toggle("silent", !next);
    state = next ?? { ...state, silent: true };
    if (next?.report) return location.replace(address("/report"));
    if (state.version) show();
    if (next?.sweep) {
      sweep = next.sweep;
      showSweep();
    }
    // A hidden tab's timers may sleep for a minute, and it would miss the end.
    if (!next || (!document.hidden && !state.prompt)) await pause(next ? 150 : 1000);
  }
}

onPress(find("#done"), () => answer("done"));
onPress(find("#repeat"), () => answer(state.prompt.doubts.length ? state.prompt.again : "repeat"));
onPress(find("#stop"), () => answer("stop"));
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  if (event.repeat) return void (key === "enter" && event.preventDefault());
  if (key === "enter" && event.target.closest("button")) return;
  const id = { enter: "#done", r: "#repeat", s: "#stop" }[key];
  if (id) find(id).click();
});
DARK.addEventListener("change", showSweep);
showSweep();
follow();
