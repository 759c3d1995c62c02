// One network: the whole matrix at a glance, one parameter in detail, and its reflections on Smith charts.

const MOST_PORTS_IN_OVERVIEW = 16;
const MOST_PORTS_WITH_ROOM = 8;

function chooser(parent, label, options, onChange) {
  const select = element(element(parent, "label", { textContent: `${label} ` }), "select");
  options.forEach((option, index) => select.add(new Option(option, index)));
  select.addEventListener("change", () => onChange(select.selectedIndex));
  return select;
}

const OVERVIEWS = { magnitude: magnitudePlot, phase: phasePlot, uncertainty: uncertaintyPlot };

/** A value that the steps leave open is not a missing one. */
const ifOpen = (trace) => (trace.isOpen ? { absent: "undetermined", describe: () => "undetermined" } : {});

/** A small plot of every parameter, each on a button. */
class Overview {
  constructor(parent, view, traces, ports) {
    this.caption = element(parent, "p", { className: "caption" });
    const grid = element(element(parent, "div", { className: "scroll" }), "div", { className: "overview" });
    grid.classList.toggle("dense", ports > MOST_PORTS_WITH_ROOM);
    grid.style.setProperty("--ports", ports);
    this.traces = traces;
    this.buttons = traces.map((trace, index) =>
      element(grid, "button", {
        type: "button",
        ariaLabel: trace.name,
        title: trace.name,
        className: index % (ports + 1) ? "" : "reflection",
      }),
    );
    const height = (width) => clamp(width * 0.42, 30, ports > 2 ? 84 : 100);
    this.charts = this.buttons.map((button) => new LineChart(button, view, { compact: true, height }));
  }

  show(kind) {
    this.kind = kind;
    const starred = this.traces.map((trace) => kind === "phase" && trace.hasFreeSign);
    this.traces.forEach((trace, i) =>
      this.charts[i].show({
        ...OVERVIEWS[kind](trace),
        title: trace.symbol + "*".repeat(starred[i]),
        ...ifOpen(trace),
      }),
    );
    const unit = kind === "phase" ? "degrees" : "dB";
    this.caption.textContent = `The ${kind} of each parameter over frequency, on its own scale, with its range in ${unit}.`;
    if (starred.includes(true)) this.caption.append(" * May be off by 180°.");
    element(this.caption, "span", { className: "on-screen", textContent: " Click one to see it in detail." });
  }
}

/** Returns a button for each parameter. */
function showOverview(parent, view, traces, ports) {
  const kinds = Object.keys(OVERVIEWS).filter((kind) => kind !== "uncertainty" || traces.some(hasBand));
  chooser(element(parent, "div", { className: "controls on-screen" }), "Whole matrix:", kinds, (i) =>
    overview.show(kinds[i]),
  );
  const overview = new Overview(parent, view, traces, ports);
  overview.show("magnitude");
  // Paper has no menu, so it gets both magnitude and phase.
  const paper = element(parent, "div", { className: "on-paper" });
  let second = null;
  addEventListener("beforeprint", () => {
    second ??= new Overview(paper, view, traces, ports);
    second.show(overview.kind === "magnitude" ? "phase" : "magnitude");
  });
  return overview.buttons;
}

/** The strongest transmission from port 1, which says most about a device. */
function firstToShow(traces, ports) {
  const strength = (index) => traces[index].s.size.reduce((sum, size) => sum + (size || 0), 0) / traces[index].f.length;
  const candidates = Array.from({ length: ports - 1 }, (_, row) => (row + 1) * ports);
  const known = candidates.filter((index) => !traces[index].isOpen);
  return known.sort((a, b) => strength(b) - strength(a))[0] ?? traces.findIndex((trace) => !trace.isOpen);
}

function showFlagKeys(parent, view) {
  const flags = view.flags.filter(({ bands }) => bands.length);
  for (const { label, colour } of flags) {
    const key = element(parent, "span", { className: "caption key area", textContent: label });
    key.style.setProperty("--colour", colour);
  }
}

function showSmithCharts(parent, view, traces, ports) {
  const reflections = traces.filter((trace, index) => index % (ports + 1) === 0 && !trace.isOpen);
  if (!reflections.length) return;
  element(parent, "h3", { textContent: "Reflections" });
  const text = `Smith charts for ${DATA.impedance} Ω, with resistances marked. The dot is the lowest frequency shown.`;
  element(parent, "p", { className: "caption", textContent: text });
  const grid = element(parent, "div", { className: "smith-charts" });
  grid.style.setProperty("--size", ports > 8 ? "160px" : ports > 3 ? "min(220px, 42vw)" : "280px");
  for (const trace of reflections) new SmithChart(grid, view, trace, DATA.impedance);
}

function showNetwork(parent, view, network) {
  const { ports } = network;
  const traces = network.traces.map((_, index) => unpackTrace(network, index));
  const hasOverview = ports > 1 && ports <= MOST_PORTS_IN_OVERVIEW;
  const buttons = hasOverview ? showOverview(parent, view, traces, ports) : [];
  buttons.forEach((button, index) => button.addEventListener("click", () => reveal(index)));
  const controls = element(parent, "div", { className: "controls" });
  const select = chooser(
    controls,
    "In detail:",
    traces.map((trace) => trace.name),
    choose,
  );
  showFlagKeys(controls, view);
  const pair = element(parent, "div", { className: "columns detail" });
  const charts = new Map([magnitudePlot, phasePlot].map((plot) => [plot, new LineChart(pair, view)]));
  if (traces.some((trace) => hasBand(trace) || trace.reference)) {
    charts.set(uncertaintyPlot, new LineChart(parent, view, { height: 160 }));
  }
  showSmithCharts(parent, view, traces, ports);

  function choose(index) {
    select.selectedIndex = index;
    buttons.forEach((button, i) => button.setAttribute("aria-pressed", i === index));
    charts.forEach((chart, plot) => chart.show({ ...plot(traces[index]), ...ifOpen(traces[index]) }));
  }

  function reveal(index) {
    choose(index);
    pair.scrollIntoView({ block: "nearest" });
  }

  choose(firstToShow(traces, ports));
}
