// The plots of a run's latest sweep, for the live page and the console.

const TRACE_COLOURS = ["#155fa8", "#d9600b", "#1d7a46", "#b3261e", "#7a4fb0", "#0e8f9b", "#8a6a16", "#566170"];

/** `sweep` is what plot_data.sweep_data gives. Returns the view that its charts share. */
function plotSweep(parent, sweep, height, colours = TRACE_COLOURS) {
  const view = new View(sweep.start, sweep.stop, { log: sweep.logarithmic, gaps: sweep.gaps });
  const plot = (title, values, digits, more) => {
    const curves = sweep.traces.map((trace, index) => ({
      x: frequenciesOf(trace, sweep),
      y: values(trace),
      label: trace.name,
      colour: colours[index % colours.length],
      style: index < colours.length ? "solid" : "dashed",
    }));
    const x = curves[0].x;
    const describe = (i) =>
      curves.map((curve) => `${curve.label} ${fixed(curve.y[nearest(curve.x, x[i])], digits)}`).join(", ");
    new LineChart(parent, view, { height }).show({ title, x, curves, describe, ...more });
  };
  plot("Magnitude, dB", (trace) => unpack(trace.size).map(decibels), 2);
  if (sweep.traces[0].phase) plot("Phase, degrees", (trace) => unpack(trace.phase).map(degrees), 1, { wraps: true });
  Chart.fitAll();
  return view;
}
