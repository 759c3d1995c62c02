// The trend of a series. The run appends each pass to this page as a line of data, so it is drawn once all is read.

const RELOAD_SECONDS = 20;
const SILENT_SECONDS = 600; // beyond the usual wait: retries take minutes
const MOST_EVENTS = 300;
const RADIUS_95 = 1.73; // of a complex error, in units of its rms
const TIME_UNITS = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];

/** A line that a power cut tore is left out. */
function appended(kind) {
  return Array.from(document.querySelectorAll(`script.${kind}`)).flatMap((line) => {
    try {
      return [JSON.parse(line.textContent)];
    } catch {
      return [];
    }
  });
}

const clock = (time) => new Date(time * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
const figure = (value, digits = 6) => String(Number(value.toPrecision(digits))).replace("-", "−");
const wrapped = (angle) => angle - 360 * Math.round(angle / 360);
const polar = (real, imag) => [Math.hypot(real, imag), degrees(Math.atan2(imag, real))];
const signed = (value) => (value < 0 ? "" : "+") + figure(value, 2);

/** By the name that the page's address gives it: {label, of(pass), format(x), scattered}. */
function axesOf(passes) {
  const start = passes[0].time;
  const [size, unit] = TIME_UNITS.find(([size]) => passes.at(-1).time - start > 3 * size) ?? TIME_UNITS.at(-1);
  const axes = new Map([
    ["", { label: "time", of: (pass) => (pass.time - start) / size, format: (x) => `${figure(x, 4)} ${unit}` }],
    ["=pass", { label: "pass", of: (pass) => pass.number, format: (x) => (Number.isInteger(x) ? String(x) : "") }],
  ]);
  for (const [name, value] of passes.flatMap((pass) => Object.entries(pass.readings))) {
    if (typeof value !== "number" || axes.has(name)) continue;
    axes.set(name, { label: name, of: (pass) => pass.readings[name], format: (x) => figure(x), scattered: true });
  }
  return axes;
}

function usualWait(passes) {
  const waits = passes.slice(1).map((pass, i) => pass.time - passes[i].time);
  return waits.sort((a, b) => a - b)[waits.length >> 1] ?? Infinity;
}

/** The passes before which the series stood still, as between a stop and its resumption. */
function afterPauses(passes) {
  const longest = 3 * usualWait(passes) + 10;
  return new Set(passes.slice(1).filter((pass, i) => pass.time - passes[i].time > longest));
}

/** Each stretch of missed passes, from halfway to the pass before it to halfway to the one after. */
function missedBands(passes, axis) {
  const between = (i, k) => (axis.of(passes[i]) + axis.of(passes[k] ?? passes[i])) / 2;
  const missed = stretches(0, passes.length, (i) => passes[i].state === "missed");
  return missed.map(([first, end]) => [between(first, first - 1), between(end - 1, end)]);
}

/** A marker's values in dB and degrees, each as [value, low, high], by pass. The phase is unwrapped. */
function valuesOf(passes, marker, error) {
  let last = 0;
  const entries = passes.map((pass) => {
    const point = pass.points[marker];
    if (!point) return [pass, [[NaN, NaN, NaN], [NaN, NaN, NaN]]];
    const [size, angle] = polar(point.real, point.imag);
    const radius = RADIUS_95 * (point[error] ?? NaN);
    const turn = radius >= size ? 180 : degrees(Math.asin(radius / size));
    last += wrapped(angle - last);
    return [pass, [[size, Math.max(size - radius, 0), size + radius].map(decibels), [last, last - turn, last + turn]]];
  });
  return new Map(entries);
}

function withError([value, low, high], unit) {
  if (Number.isNaN(value)) return "no value";
  const half = high - value;
  if (!(half > 0)) return fixed(value, 3) + unit;
  const decimals = decimalsFor(half) + 1;
  if (value - low < 1.3 * half) return `${fixed(value, decimals)}${unit} ± ${fixed(half, decimals)}${unit}`;
  return `${fixed(value, decimals)}${unit}, from ${fixed(low, decimals)} to ${fixed(high, decimals)}${unit}`;
}

function drawPlots(passes, axis, error) {
  const parent = document.getElementById("plots");
  parent.replaceChildren();
  Chart.all.clear();
  const shown = passes.filter((pass) => typeof axis.of(pass) === "number").sort((a, b) => axis.of(a) - axis.of(b));
  const [x, index, paused] = [shown.map(axis.of), new Map(shown.map((pass, i) => [pass, i])), afterPauses(passes)];
  const path = passes.flatMap((pass) => [...(paused.has(pass) ? [null] : []), index.get(pass) ?? null]);
  const margin = 0.02 * (x.at(-1) - x[0]);
  const flags = axis.scattered ? [] : [{ bands: missedBands(passes, axis), colour: GAP_COLOUR, label: "missed" }];
  const gaps = axis.scattered ? [] : Array.from(paused, (pass) => (axis.of(pass) + x[index.get(pass) - 1]) / 2);
  const view = new View(x[0] - margin, x.at(-1) + margin, { format: axis.format, flags, gaps });
  DATA.markers.forEach((label, marker) => {
    const [pair, values] = [element(parent, "div", { className: "pair" }), valuesOf(passes, marker, error)];
    const free = passes.some((pass) => pass.points[marker]?.free_sign);
    [[`${label}, dB`, " dB"], [`${label}, degrees${free ? " (or + 180)" : ""}`, "°"]].forEach(([title, unit], k) => {
      const own = shown.map((pass) => values.get(pass)[k]);
      const [y, low, high] = [0, 1, 2].map((column) => own.map((three) => three[column]));
      new TrendChart(pair, view, { height: 190 }).show({
        title,
        x,
        path,
        scattered: axis.scattered,
        curves: [{ y, colour: COLOURS.trace }],
        band: { low, high },
        changed: (i) => Boolean(shown[i].points[marker]?.before),
        describe: (i) => `${withError(own[i], unit)}, in pass ${shown[i].number}, ${clock(shown[i].time)}`,
      });
    });
  });
  Chart.fitAll();
  return view;
}

function changesOf(pass) {
  return pass.points.flatMap((point, marker) => {
    if (!point?.before) return [];
    const [[size, angle], [sizeBefore, angleBefore]] = [polar(point.real, point.imag), polar(...point.before)];
    const step = `${signed(decibels(size / sizeBefore))} dB, ${signed(wrapped(angle - angleBefore))}°`;
    return [`${DATA.markers[marker]} changed by ${step}.`];
  });
}

/** The latest first. Passes in a row with the same to say share a line. */
function listEvents(passes) {
  const events = [];
  for (const pass of passes) {
    const doubt = ["doubtful", "unusable"].includes(pass.verdict) ? [`The result is ${pass.verdict}.`] : [];
    const state = { missed: "Missed: ", failed: "The estimate failed: " }[pass.state] ?? "";
    const text = [state + pass.note, ...doubt, ...changesOf(pass)].filter(Boolean).join("\n");
    const last = events.at(-1);
    if (last?.text === text && last.to === pass.number - 1) last.to = pass.number;
    else if (text) events.push({ pass, to: pass.number, text });
  }
  const parent = document.getElementById("events");
  if (!events.length) return element(parent, "p", { textContent: "None." });
  const table = element(parent, "table");
  const addRow = (tag, cells) => {
    const row = element(table, "tr");
    for (const textContent of cells) element(row, tag, { textContent });
  };
  addRow("th", ["Pass", "Time", "What happened"]);
  for (const { pass, to, text } of events.slice(-MOST_EVENTS).reverse()) {
    addRow("td", [to > pass.number ? `${pass.number}–${to}` : pass.number, clock(pass.time), text]);
  }
  const rest = events.length - MOST_EVENTS;
  if (rest > 0) element(parent, "p", { textContent: `${rest} earlier ones are in series.csv.` });
}

/** What to say of a series that has not ended, and in which tone. One that was killed could not say so. */
function progressOf(passes) {
  const last = passes.at(-1);
  if (Date.now() / 1000 - last.time > 3 * usualWait(passes) + SILENT_SECONDS) {
    return ['No pass has come for a long time. "labauto status" tells whether the series still runs.', "bad"];
  }
  if (last.state === "missed") return [`Pass ${last.number} was missed. The series tries again.`, "care"];
  return ["The series is under way.", "note"];
}

function summarise(passes, ending) {
  const last = passes.at(-1);
  const [textContent, tone] = ending ? [ending.text, ending.good ? "good" : "bad"] : progressOf(passes);
  Object.assign(document.getElementById("headline"), { textContent, className: `headline ${tone}` });
  const judged = passes.some((pass) => pass.points.some((point) => point?.noise));
  const figures = {
    Passes: DATA.passes ? `${last.number} of ${DATA.passes}` : last.number,
    Missed: passes.filter((pass) => pass.state === "missed").length,
    "With a change": judged ? passes.filter((pass) => changesOf(pass).length).length : "noise unknown",
    "First pass": clock(passes[0].time),
    "Latest pass": clock(last.time),
  };
  for (const [label, value] of Object.entries(figures)) {
    const entry = element(document.getElementById("figures"), "div");
    element(entry, "dt", { textContent: label });
    element(entry, "dd", { textContent: value });
  }
}

function showTrend() {
  const [passes, ending] = [appended("pass"), appended("ending").at(-1)];
  let view = null;
  // Not while somebody looks closely.
  const reload = () => view?.zoomed || (view && view.cursor !== null) || location.reload();
  if (!ending) setInterval(reload, RELOAD_SECONDS * 1000);
  if (!passes.length) return;
  summarise(passes, ending);
  listEvents(passes);

  // The choices are kept in the address, as #temperature/noise, so that they outlast a reload.
  const [against, band] = ["against", "band"].map((id) => document.getElementById(id));
  const axes = axesOf(passes);
  for (const [value, axis] of axes) element(against, "option", { value, textContent: axis.label });
  const [axis, error] = location.hash.slice(1).split("/");
  against.value = [...axes.keys()].find((name) => encodeURIComponent(name) === axis) ?? "";
  band.value = error === "noise" ? error : "uncertainty";
  const draw = () => (view = drawPlots(passes, axes.get(against.value), band.value));
  against.onchange = band.onchange = () => {
    history.replaceState(null, "", `#${encodeURIComponent(against.value)}/${band.value}`);
    draw();
  };
  draw();
}

addEventListener("DOMContentLoaded", showTrend);
