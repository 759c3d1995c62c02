// A reflection on the Smith chart, over the frequencies in view. `box` = {re, im, radius} is the part shown.

const SMITH_LINES = [0.2, 0.5, 1, 2, 5];

class SmithChart extends Chart {
  constructor(parent, view, trace, impedance) {
    super(parent, view);
    Object.assign(this, { trace, impedance, x: trace.f });
    this.flags = Array.from(trace.f, (f) => view.flagAt(f));
    const usable = trace.s.size.filter((size, i) => Number.isFinite(size) && this.flags[i] !== view.flags[0]);
    this.whole = { re: 0, im: 0, radius: 1.04 * usable.reduce((a, b) => Math.max(a, b), 1) };
    this.name(trace.name);
  }

  heightFor(width) {
    return width;
  }

  get shown() {
    return this.box ?? this.whole;
  }

  get pixelsPerUnit() {
    return this.width / 2 / this.shown.radius;
  }

  pixel(re, im) {
    const [scale, half] = [this.pixelsPerUnit, this.width / 2];
    return [half + (re - this.shown.re) * scale, half - (im - this.shown.im) * scale];
  }

  valueAt({ x, y }) {
    const [scale, half] = [this.pixelsPerUnit, this.width / 2];
    return { re: this.shown.re + (x - half) / scale, im: this.shown.im - (y - half) / scale };
  }

  circle(path, re, im, radius) {
    dot(path, ...this.pixel(re, im), radius * this.pixelsPerUnit);
    return path;
  }

  paintGrid(context) {
    const [rim, lines] = [this.circle(new Path2D(), 0, 0, 1), new Path2D()];
    for (const k of SMITH_LINES) {
      this.circle(lines, k / (1 + k), 0, 1 / (1 + k));
      for (const sign of [1, -1]) this.circle(lines, 1, sign / k, 1 / k);
    }
    lines.moveTo(...this.pixel(-1, 0));
    lines.lineTo(...this.pixel(1, 0));
    context.save();
    context.clip(rim);
    context.strokeStyle = "#dbe0e7";
    context.stroke(lines);
    context.restore();
    context.strokeStyle = COLOURS.faint;
    context.stroke(rim);
    if (this.box) context.strokeRect(0.5, 0.5, this.width - 1, this.width - 1);
    if (this.pixelsPerUnit < 60) return;
    Object.assign(context, { fillStyle: COLOURS.faint, textAlign: "center", textBaseline: "top" });
    for (const k of this.pixelsPerUnit < 90 ? [0.2, 1, 5] : SMITH_LINES) {
      const [x, y] = this.pixel((k - 1) / (k + 1), 0);
      context.fillText(String(Number((k * this.impedance).toPrecision(3))), x, y + 2);
    }
  }

  paintCurve(context, { re, im, size }, colour, dashes) {
    const [line, dots] = [new Path2D(), new Path2D()];
    const [from, to] = this.view.visible(this.x);
    const isValid = (i) => Number.isFinite(size[i]) && this.flags[i] !== this.view.flags[0];
    stretches(from, to, isValid, (i) => this.view.gapBefore(this.x, i)).forEach(([first, end], index) => {
      line.moveTo(...this.pixel(re[first], im[first]));
      for (let i = first; i < end; i++) line.lineTo(...this.pixel(re[i], im[i]));
      if (index === 0 || end - first === 1) dot(dots, ...this.pixel(re[first], im[first]), index ? 1.2 : 3);
    });
    Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.2 });
    context.setLineDash(dashes);
    context.stroke(line);
    context.setLineDash([]);
    context.fill(dots);
  }

  /** The 95 % circles that are large enough to see, and no two on one spot, which would only cost time. */
  paintBand(context) {
    const { s, radius } = this.trace;
    const [first, end] = this.view.visible(this.x);
    const circles = new Path2D();
    let last = null;
    for (let i = first; i < end; i++) {
      const size = Math.min(radius[i], 4 * this.whole.radius);
      if (!(size * this.pixelsPerUnit > 1) || !Number.isFinite(s.size[i]) || this.flags[i] === this.view.flags[0])
        continue;
      if (last && Math.hypot(s.re[i] - last.re, s.im[i] - last.im) + size < 1.25 * last.size) continue;
      last = { re: s.re[i], im: s.im[i], size };
      this.circle(circles, last.re, last.im, size);
    }
    context.fillStyle = COLOURS.band;
    context.fill(circles);
  }

  paint(context) {
    this.paintGrid(context);
    this.paintBand(context);
    this.paintCurve(context, this.trace.s, COLOURS.trace, []);
    if (this.trace.reference) this.paintCurve(context, this.trace.reference, COLOURS.reference, [4, 4]);
  }

  pointAt(place) {
    const { re, im } = this.valueAt(place);
    const [first, end] = this.view.visible(this.x);
    let [best, distance] = [null, Infinity];
    for (let i = first; i < end; i++) {
      const apart = Math.hypot(this.trace.s.re[i] - re, this.trace.s.im[i] - im);
      if (apart < distance) [best, distance] = [this.x[i], apart];
    }
    this.view.point(best);
  }

  paintCursor(context) {
    const i = nearest(this.x, this.view.cursor);
    const [re, im, size] = [this.trace.s.re[i], this.trace.s.im[i], this.trace.s.size[i]];
    const place = this.view.label(this.x[i]) + (this.flags[i] ? ` (${this.flags[i].label})` : "");
    if (!Number.isFinite(size)) return `${place}: no value`;
    context.fillStyle = COLOURS.ink;
    context.fill(this.circle(new Path2D(), re, im, 3.5 / this.pixelsPerUnit));
    const scale = this.impedance / ((1 - re) ** 2 + im ** 2);
    const [resistance, reactance] = [scale * (1 - re ** 2 - im ** 2), scale * 2 * im];
    const impedance = Number.isFinite(scale)
      ? `${fixed(resistance, 2)} ${reactance < 0 ? "−" : "+"} j${fixed(Math.abs(reactance), 2)}`
      : "∞";
    return `${place}\nZ = ${impedance} Ω\nΓ = ${fixed(size, 4)} ∠ ${fixed(degrees(Math.atan2(im, re)), 1)}°`;
  }

  look(re, im, radius) {
    this.box = radius < this.whole.radius ? { re, im, radius: Math.max(radius, 1e-4) } : null;
    this.draw();
  }

  zoomTo(from, to) {
    const [a, b] = [this.valueAt(from), this.valueAt(to)];
    this.look((a.re + b.re) / 2, (a.im + b.im) / 2, Math.max(Math.abs(a.re - b.re), Math.abs(a.im - b.im)) / 2);
  }

  zoomBy(factor, at) {
    const { re, im, radius } = this.shown;
    const still = at ? this.valueAt(at) : { re, im };
    this.look(still.re + (re - still.re) * factor, still.im + (im - still.im) * factor, radius * factor);
  }
}
