// Axes, their ticks and labels, and the stretch of the x axis that all plots show together.

/** Maps low..high to 0..1. */
class Scale {
  constructor(low, high, log = false) {
    Object.assign(this, { low, high, log });
  }

  fraction(x) {
    if (this.log) return Math.log(x / this.low) / Math.log(this.high / this.low);
    return (x - this.low) / (this.high - this.low);
  }

  value(fraction) {
    if (this.log) return this.low * (this.high / this.low) ** fraction;
    return this.low + fraction * (this.high - this.low);
  }

  /** At most about `count` round values, and the step between them (0 if they are not evenly spaced). */
  ticks(count, steps = [1, 2, 5, 10]) {
    if (this.log && this.high > 8 * this.low) return { values: this.logTicks(count), step: 0 };
    const rough = (this.high - this.low) / (this.log ? Math.max(2, count / 1.6) : count);
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * steps.find((multiple) => multiple * decade >= rough * 0.999);
    const values = [];
    const first = Math.ceil(this.low / step - 1e-6);
    for (let k = 0; k <= count + 1 && (first + k) * step <= this.high + step * 1e-6; k++)
      values.push((first + k) * step);
    return { values, step };
  }

  logTicks(count) {
    const decades = Math.log10(this.high / this.low);
    const multiples = count > 3 * decades || decades < 2 ? [1, 2, 5] : [1];
    const stride = Math.ceil(decades / count);
    const values = [];
    for (let power = Math.floor(Math.log10(this.low)); 10 ** power <= this.high * 1.000001; power += stride) {
      values.push(...multiples.map((multiple) => multiple * 10 ** power));
    }
    return values.filter((x) => x >= this.low * 0.999999 && x <= this.high * 1.000001);
  }
}

function fixed(value, decimals) {
  if (Number.isNaN(value)) return "no value";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  const text = value.toFixed(clamp(decimals, 0, 12));
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

/** How many decimals it takes to show a difference of `step`. */
const decimalsFor = (step) => Math.max(0, -Math.floor(Math.log10(step) + 1e-6));

/** Two digits, as in the tables. */
function brief(value) {
  if (!Number.isFinite(value)) return fixed(value, 0);
  return value === 0 || value >= 1e-3 ? String(Number(value.toPrecision(2))) : value.toExponential(1);
}

function hertz(value, digits = 7) {
  const rounded = Number(value.toPrecision(digits));
  const power = clamp(Math.floor(Math.log10(Math.abs(rounded) || 1) / 3), 0, 4);
  return `${Number((rounded / 1000 ** power).toPrecision(digits))} ${["", "k", "M", "G", "T"][power]}Hz`;
}

/** The part of an x axis that is shown, and the place of the cursor on it. */
class View {
  constructor(start, stop, { log = false, format = hertz, flags = [], gaps = [] } = {}) {
    const margin = start === stop ? Math.abs(start) * 0.01 || 1 : 0;
    this.whole = [start - margin, stop + margin];
    this.scale = new Scale(...this.whole, log);
    this.format = format;
    this.flags = flags; // [{bands, colour, label}]
    this.gaps = gaps; // a place in each gap between the segments of a sweep
    this.cursor = null;
    this.charts = new Set();
    this.onChange = () => {};
  }

  get zoomed() {
    return this.scale.low > this.whole[0] || this.scale.high < this.whole[1];
  }

  /** With enough digits to tell neighbouring points apart, however narrow the band. */
  label(x) {
    const relativeSpan = (this.scale.high - this.scale.low) / Math.abs(this.scale.high);
    return this.format(x, clamp(6 + Math.floor(-Math.log10(relativeSpan)), 6, 12));
  }

  show(low, high, log = this.scale.log) {
    [low, high] = [Math.max(low, this.whole[0]), Math.min(high, this.whole[1])];
    if (!(high - low > 1e-10 * Math.abs(high))) return;
    this.scale = new Scale(low, high, log);
    for (const chart of this.charts) chart.draw();
    this.onChange();
  }

  /** `factor` times as wide, keeping the place `about` (0..1) still. */
  zoom(factor, about = 0.5) {
    this.show(this.scale.value(about - about * factor), this.scale.value(about + (1 - about) * factor));
  }

  reset() {
    for (const chart of this.charts) chart.box = null;
    this.show(...this.whole);
  }

  point(x) {
    this.cursor = x;
    for (const chart of this.charts) chart.drawOverlay();
  }

  /** Whether nothing was measured between point i and the one before, so that no line may join them. */
  gapBefore(x, i) {
    return this.gaps[firstAtLeast(this.gaps, x[i - 1])] < x[i];
  }

  /** The indices [first, end) of the points in view. */
  visible(x) {
    const slack = 1e-9 * (this.scale.high - this.scale.low);
    return [firstAtLeast(x, this.scale.low - slack), firstAtLeast(x, this.scale.high + slack)];
  }

  flagAt(x) {
    return this.flags.find(({ bands }) => bands.some(([low, high]) => low <= x && x <= high));
  }
}
