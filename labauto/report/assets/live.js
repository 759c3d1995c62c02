// The latest sweep of a run, and the alarm when the run no longer writes this page.

const TRACE_COLOURS = ["#155fa8", "#d9600b", "#1d7a46", "#b3261e", "#7a4fb0", "#0e8f9b", "#8a6a16", "#566170"];

function showSweep(parent) {
  element(parent, "h2", { textContent: `Latest sweep: ${DATA.step}` });
  const curves = DATA.traces.map((trace, index) => ({
    x: frequenciesOf(trace),
    y: unpack(trace.size).map(decibels),
    label: trace.name,
    colour: TRACE_COLOURS[index % TRACE_COLOURS.length],
    style: index < TRACE_COLOURS.length ? "solid" : "dashed",
  }));
  const x = curves[0].x;
  const describe = (i) =>
    curves.map((curve) => `${curve.label} ${fixed(curve.y[nearest(curve.x, x[i])], 2)}`).join(", ");
  const view = new View(DATA.start, DATA.stop, { log: DATA.logarithmic, gaps: DATA.gaps });
  new LineChart(parent, view, { height: 380 }).show({ title: "Magnitude, dB", x, curves, describe });
  Chart.fitAll();
}

function watchForSilence() {
  const seconds = Date.now() / 1000 - DATA.written;
  if (seconds < DATA.staleAfter) return;
  const [size, unit] = seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : [3600, "h"];
  document.getElementById("silence").textContent = `${Math.round(seconds / size)} ${unit}`;
  document.getElementById("stale").hidden = false;
  document.body.classList.add("stale");
  document.title = "Silent: measurement run";
}

if (DATA.traces.length) showSweep(document.getElementById("sweep"));
if (DATA.staleAfter !== null) watchForSilence();
