// Puts a plot into each of the page's `plots` elements, and wires up the toolbar.

const view = new View(DATA.start, DATA.stop, {
  log: DATA.logarithmic,
  gaps: DATA.gaps,
  flags: [
    { bands: DATA.unusable, colour: "rgba(179, 38, 30, 0.25)", label: "no valid result" },
    { bands: DATA.misfit, colour: "rgba(128, 82, 190, 0.16)", label: "residuals beyond the stated errors" },
    { bands: DATA.ill_conditioned, colour: "rgba(240, 178, 40, 0.3)", label: "weakly determined" },
  ],
});

function showCheck(parent, packed, { title, label, withLimit, decimals, include }) {
  const [y, limit] = [packed.value, packed.limit].map((values) => unpack(values).map(decibels));
  const curves = [{ y, colour: COLOURS.trace }];
  if (withLimit) curves.push({ y: limit, colour: COLOURS.alarm, label: "most that errors explain", style: "dashed" });
  const beside = (i) => (withLimit ? `; limit ${fixed(limit[i], decimals)} dB` : "");
  const describe = (i) => (Number.isNaN(y[i]) ? "no value" : `${label} ${fixed(y[i], decimals)} dB${beside(i)}`);
  new LineChart(parent, view, { height: 210 }).show({ title, x: frequenciesOf(packed), curves, describe, include });
}

function showDrift(parent) {
  const y = unpack(DATA.drift);
  const x = Float64Array.from(y, (_, i) => i + 1);
  const readings = new View(0.8, y.length + 0.2, { format: (k) => (Number.isInteger(k) ? `reading ${k}` : "") });
  new LineChart(parent, readings, { height: 180 }).show({
    title: "Rms change of the reference step, in thousandths",
    x,
    curves: [{ y: y.map((change) => 1000 * change), colour: COLOURS.trace }],
    include: [0],
    describe: (i) => brief(y[i]),
  });
}

const SOURCE_COLOURS = ["#155fa8", "#d9600b", "#1d7a46", "#b0308f", "#8a6d00", "#0f9bb0", "#1b2430", "#98a3b1"];

function showBudget(parent) {
  const curves = DATA.budget.map((source, k) => ({
    x: frequenciesOf(source),
    y: unpack(source.rms).map(decibels),
    colour: SOURCE_COLOURS[k],
    label: source.name,
  }));
  const { x } = curves[0];
  const describe = (i) => {
    const levels = curves.map((curve) => [curve.label, curve.y[nearest(curve.x, x[i])]]);
    const known = levels.filter(([, level]) => Number.isFinite(level)).sort((a, b) => b[1] - a[1]);
    return known.map(([label, level]) => `${label} ${fixed(level, 1)} dB`).join("; ") || "unknown";
  };
  new LineChart(parent, view).show({ title: "Each source's rms error, dB", x, curves, describe, depth: 60 });
  showFlagKeys(element(parent, "div", { className: "controls" }), view);
}

const PLOTS = {
  budget: showBudget,
  network: (parent) => showNetwork(parent, view, DATA.networks[parent.dataset.index]),
  residuals: (parent) => new ResidualMap(parent, view, DATA.residuals),
  passivity: (parent) =>
    showCheck(parent, DATA.passivity, {
      title: "Largest gain, dB",
      label: "gain",
      withLimit: !DATA.active,
      decimals: 3,
      include: [0],
    }),
  reciprocity: (parent) =>
    showCheck(parent, DATA.reciprocity, {
      title: "Largest |Sij − Sji|, dB",
      label: "difference",
      withLimit: true,
      decimals: 1,
    }),
  drift: showDrift,
  derived: (parent) => showDerived(parent, view, DATA.derived[parent.dataset.index], SOURCE_COLOURS),
};

function wireToolbar() {
  const control = (id) => document.getElementById(id);
  control("zoom-in").onclick = () => view.zoom(0.5);
  control("zoom-out").onclick = () => view.zoom(2);
  control("zoom-reset").onclick = () => view.reset();
  const log = Object.assign(control("log-axis"), { checked: view.scale.log, disabled: view.whole[0] <= 0 });
  log.onchange = () => view.show(view.scale.low, view.scale.high, log.checked);
  view.onChange = () => {
    control("window").textContent = `${view.label(view.scale.low)} to ${view.label(view.scale.high)}`;
    control("toolbar").classList.toggle("zoomed", view.zoomed);
  };
  view.onChange();
  control("toolbar").hidden = DATA.start === DATA.stop;
}

/** Paper cannot be unfolded. */
function unfoldForPrint() {
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const details of folded) details.open = true;
  });
  addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)));
}

for (const parent of document.querySelectorAll(".plots")) PLOTS[parent.dataset.plots](parent);
wireToolbar();
unfoldForPrint();
Chart.fitAll();
