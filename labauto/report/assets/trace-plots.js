// One S-parameter as plots for a LineChart: its magnitude, its phase and its uncertainty.

function unpackTrace({ ports, traces, freeSigns = [], open = [], names = [] }, index) {
  const [packed, row, column] = [traces[index], Math.floor(index / ports) + 1, (index % ports) + 1];
  const symbol = Math.max(row, column) < 10 ? `S${row}${column}` : `S${row}_${column}`;
  const path = [...new Set([column, row])].map((port) => names[port - 1]).join(" → ");
  return {
    symbol,
    name: names.length ? `${symbol} (${path})` : symbol,
    hasFreeSign: freeSigns.some((group) => group.includes(row) !== group.includes(column)),
    isOpen: open.includes(index),
    f: frequenciesOf(packed),
    s: unpackComplex(packed.s),
    radius: unpack(packed.radius),
    reference: packed.reference && unpackComplex(packed.reference),
  };
}

const hasBand = (trace) => trace.radius.some((radius) => !Number.isNaN(radius));

/** To the second digit of its uncertainty, within what single precision holds. */
const measured = (value, error) => fixed(value, error > 0 ? clamp(decimalsFor(error) + 1, 1, 4) : 3);

function withReference(trace, values, describe, unit) {
  const curves = [{ y: values(trace.s), colour: COLOURS.trace, label: trace.reference && "result" }];
  if (!trace.reference) return { x: trace.f, unit, curves, describe: (i) => describe(curves[0].y[i], i) };
  const y = values(trace.reference);
  curves.push({ y, colour: COLOURS.reference, label: "reference", style: "dashed" });
  const beside = (i) => (Number.isNaN(y[i]) ? "" : `; reference ${fixed(y[i], 3)}${unit}`);
  return { x: trace.f, unit, curves, describe: (i) => describe(curves[0].y[i], i) + beside(i) };
}

function magnitudePlot(trace) {
  const low = trace.s.size.map((size, i) => decibels(Math.max(0, size - trace.radius[i])));
  const high = trace.s.size.map((size, i) => decibels(size + trace.radius[i]));
  const describe = (y, i) => {
    if (Number.isNaN(y)) return "no value";
    if (Number.isNaN(high[i])) return `${fixed(y, 3)} dB, uncertainty unknown`;
    const [value, from, to] = [y, low[i], high[i]].map((level) => measured(level, high[i] - y));
    return `${value} dB (95 %: ${from} to ${to})`;
  };
  const plot = withReference(trace, (s) => s.size.map(decibels), describe, " dB");
  return { ...plot, title: `${trace.name} magnitude, dB`, band: hasBand(trace) && { low, high } };
}

function phasePlot(trace) {
  // A phase that wavers around 180°, as a short's does, runs from 0° to 360°, or it would jump between the plot's edges.
  const { re, im } = trace.s;
  const wavers = !re.some((part) => part > 0) && im.some((part) => part > 0) && im.some((part) => part < 0);
  const turned = (angle) => (wavers && angle < 0 ? angle + 360 : angle);
  const phase = (s) => s.re.map((re, i) => turned(degrees(Math.atan2(s.im[i], re))));
  // Where the circle of uncertainty holds the origin, the phase could be anything.
  const half = trace.radius.map((r, i) => (r >= trace.s.size[i] ? Infinity : degrees(Math.asin(r / trace.s.size[i]))));
  const describe = (y, i) => {
    if (Number.isNaN(y)) return "no value";
    if (Number.isNaN(half[i])) return `${fixed(y, 2)}°, uncertainty unknown`;
    if (half[i] === Infinity) return `${fixed(y, 0)}°, but undetermined: the value is within its uncertainty of zero`;
    return `${measured(y, half[i])}° ± ${brief(half[i])}° (95 %)`;
  };
  const plot = withReference(trace, phase, describe, "°");
  const [low, high] = [-1, 1].map((sign) => plot.curves[0].y.map((y, i) => y + sign * half[i]));
  const title = `${trace.name} phase, degrees${trace.hasFreeSign ? " (may be off by 180°)" : ""}`;
  return { ...plot, title, wraps: true, band: hasBand(trace) && { low, high } };
}

/** The bands are often thinner than the line, so here they are on a scale of their own. */
function uncertaintyPlot(trace) {
  const { s, reference } = trace;
  const radius = { size: trace.radius, colour: COLOURS.trace, label: "95 % radius" };
  const sizes = reference && !hasBand(trace) ? [] : [radius];
  if (reference) {
    const size = s.re.map((re, i) => Math.hypot(re - reference.re[i], s.im[i] - reference.im[i]));
    sizes.unshift({ size, colour: COLOURS.reference, label: "distance from the reference" });
  }
  const level = (size) => (Number.isNaN(size) ? "unknown" : `${brief(size)} (${fixed(decibels(size), 1)} dB)`);
  return {
    title: `${trace.name} ${sizes.includes(radius) ? "uncertainty" : "difference"}, dB`,
    unit: " dB",
    x: trace.f,
    curves: sizes.map((curve) => ({ ...curve, y: curve.size.map(decibels) })),
    describe: (i) => sizes.map(({ label, size }) => `${label} ${level(size[i])}`).join("; "),
  };
}
