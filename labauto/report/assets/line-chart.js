// Curves over the view's x axis, with an optional band around the first.

const BOX_ZOOM_HEIGHT = 30; // a drag taller than this zooms the y axis too
const DOTS_BELOW = 30;

/** The stretches [first, end) over which a curve is unbroken. A phase also breaks where it wraps. */
function stretches(first, end, isValid, breaksBefore = () => false) {
  const found = [];
  for (let i = first; i < end; i++) {
    if (!isValid(i)) continue;
    const last = found.at(-1);
    if (last?.[1] === i && !breaksBefore(i)) last[1] = i + 1;
    else found.push([i, i + 1]);
  }
  return found;
}

function dot(context, x, y, radius) {
  context.moveTo(x + radius, y);
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

class LineChart extends FramedChart {
  constructor(parent, view, { height = 270, compact = false } = {}) {
    super(parent, view, { compact });
    this.heightFor = typeof height === "function" ? height : (width) => Math.min(height, width * 0.66);
  }

  /**
   * plot = {title, unit, x, curves: [{y, colour, label, style, x?}], band?: {low, high}, wraps?, describe(i),
   * include?: values that the y axis must reach, depth?: how far at most it reaches below the highest value}
   */
  show(plot) {
    Object.assign(this, { plot, x: plot.x, box: null });
    const keys = plot.curves.filter((curve) => curve.label);
    if (plot.band) keys.push({ label: "95 % band", colour: COLOURS.band, style: "area" });
    this.name(plot.title, this.compact ? [] : keys);
    if (this.compact) this.range = element(this.caption, "span");
    this.draw();
  }

  /** The indices in view, and one more at each side so that lines reach the frame. */
  reach(x) {
    const [first, end] = this.view.visible(x);
    return [Math.max(0, first - 1), Math.min(x.length, end + 1)];
  }

  /** The range of the values in view. Those at unusable points count only if there are no others. */
  extent(arrays, bands = this.view.flags[0]?.bands ?? []) {
    let [low, high] = [Infinity, -Infinity];
    for (const { x = this.x, y } of arrays) {
      let [first, end] = this.view.visible(x);
      if (end - first < 2) [first, end] = this.reach(x);
      for (let i = first, band = 0; i < end; i++) {
        while (band < bands.length && bands[band][1] < x[i]) band++;
        if (!Number.isFinite(y[i]) || bands[band]?.[0] <= x[i]) continue;
        [low, high] = [Math.min(low, y[i]), Math.max(high, y[i])];
      }
    }
    return low > high && bands.length ? this.extent(arrays, []) : [low, high];
  }

  fitY() {
    const { curves, band, wraps, include = [], depth = Infinity } = this.plot;
    this.shown = this.extent(curves);
    let [low, high] = [Math.min(this.shown[0], ...include), Math.max(this.shown[1], ...include)];
    if (low > high) return new Scale(-1, 1);
    low = Math.max(low, high - depth);
    if (band) {
      // A band that falls away to nothing must not flatten the curve.
      const [bandLow, bandHigh] = this.extent([{ y: band.low }, { y: band.high }]);
      const room = Math.max((high - low) / 3, wraps ? 20 : 3);
      [low, high] = [clamp(bandLow, low - room, low), clamp(bandHigh, high, high + room)];
    }
    if (wraps && high - low > 270) return new Scale(-190, 190);
    const flat = high - low <= 1e-6 * Math.max(-low, high, 1); // within single precision
    const margin = flat ? 1 : 0.06 * (high - low);
    return new Scale(low - margin, high + margin);
  }

  pixelY(y) {
    return this.frame.bottom - clamp(this.yScale.fraction(y), -50, 50) * (this.frame.bottom - this.frame.top);
  }

  paint(context) {
    if (!this.plot) return;
    this.yScale = this.box ?? this.fitY();
    if (this.compact) {
      this.frame = { left: 1, top: 1, right: this.width - 1, bottom: this.height - 1 };
      this.range.textContent = this.rangeText();
    } else {
      this.paintAxes(context);
    }
    this.clipped(context, () => {
      this.paintFlags(context);
      if (this.plot.band) this.paintBand(context);
      for (const curve of this.plot.curves) this.paintCurve(context, curve);
    });
    if (!this.compact) this.paintFrame(context);
  }

  rangeText() {
    const [low, high] = this.shown;
    if (low > high) return this.plot.absent ?? "no value";
    const ends = new Set([low, high].map((y) => fixed(y, high - low < (this.width < 90 ? 1 : 3) ? 1 : 0)));
    return this.width < 90 ? [...ends].join("…") : [...ends].join(" … ") + this.plot.unit;
  }

  paintAxes(context) {
    const count = Math.max(3, Math.floor(this.height / 36));
    const { low, high } = this.yScale;
    const turn = { values: [-180, -90, 0, 90, 180], step: 90 };
    const { values, step } = this.plot.wraps && high - low > 300 ? turn : this.yScale.ticks(count);
    const labels = values.map((y) => fixed(y, decimalsFor(step)));
    const left = Math.max(46, ...labels.map((label) => context.measureText(label).width + 9));
    this.frame = { left, top: 6, right: this.width - 6, bottom: this.height - 22 };
    this.paintXAxis(context);
    Object.assign(context, { textAlign: "right", textBaseline: "middle" });
    values.forEach((y, k) => {
      context.fillStyle = COLOURS.grid;
      context.fillRect(left - 3, this.pixelY(y) - 0.5, this.frame.right - left + 3, 1);
      context.fillStyle = COLOURS.text;
      context.fillText(labels[k], left - 6, this.pixelY(y));
    });
  }

  paintFlags(context) {
    for (const { bands, colour } of this.view.flags) {
      context.fillStyle = colour;
      context.beginPath();
      for (const [low, high] of bands) {
        const [from, to] = [low, high].map((x) => clamp(this.pixelX(x), -10, this.width + 10));
        const width = Math.max(2, to - from);
        context.rect((from + to - width) / 2, 0, width, this.height);
      }
      context.fill();
    }
  }

  breaks(x, y) {
    return (i) => this.view.gapBefore(x, i) || (this.plot.wraps && Math.abs(y[i] - y[i - 1]) > 180);
  }

  paintBand(context) {
    const { x, band, curves } = this.plot;
    const isValid = (i) => !Number.isNaN(band.low[i] - band.high[i]);
    context.fillStyle = COLOURS.band;
    context.beginPath();
    for (const [first, end] of stretches(...this.reach(x), isValid, this.breaks(x, curves[0].y))) {
      if (end - first === 1) {
        const [top, half] = [this.pixelY(band.high[first]), x.length < DOTS_BELOW ? 5 : 0.5];
        context.rect(this.pixelX(x[first]) - half, top, 2 * half, this.pixelY(band.low[first]) - top);
        continue;
      }
      context.moveTo(this.pixelX(x[first]), this.pixelY(band.high[first]));
      for (let i = first; i < end; i++) context.lineTo(this.pixelX(x[i]), this.pixelY(band.high[i]));
      for (let i = end - 1; i >= first; i--) context.lineTo(this.pixelX(x[i]), this.pixelY(band.low[i]));
    }
    context.fill();
  }

  paintCurve(context, { x = this.x, y, colour, style }) {
    const [from, to] = this.reach(x);
    const [line, dots] = [new Path2D(), new Path2D()];
    const sparse = to - from < DOTS_BELOW && !this.compact;
    for (const [first, end] of stretches(from, to, (i) => Number.isFinite(y[i]), this.breaks(x, y))) {
      for (let i = first; i < end; i++) {
        const place = [this.pixelX(x[i]), this.pixelY(y[i])];
        if (i === first) line.moveTo(...place);
        else line.lineTo(...place);
        if (sparse || end - first === 1) dot(dots, ...place, sparse ? 2.5 : 1.2);
      }
    }
    Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: this.compact ? 1 : 1.4 });
    context.setLineDash(style === "dashed" ? [4, 4] : []);
    context.stroke(line);
    context.fill(dots);
  }

  pointAt({ x }) {
    this.view.point(this.x[nearest(this.x, this.valueAt(x))]);
  }

  paintCursor(context) {
    const i = nearest(this.x, this.view.cursor);
    this.clipped(context, () => {
      context.fillStyle = COLOURS.text;
      context.fillRect(this.pixelX(this.x[i]) - 0.5, 0, 1, this.height);
      for (const { x = this.x, y, colour } of this.plot.curves) {
        const k = nearest(x, this.view.cursor);
        context.fillStyle = colour;
        context.beginPath();
        dot(context, this.pixelX(x[k]), this.pixelY(y[k]), 3.5);
        context.fill();
      }
    });
    const flag = this.view.flagAt(this.x[i]);
    return `${this.view.label(this.x[i])}${flag ? ` (${flag.label})` : ""}: ${this.plot.describe(i)}`;
  }

  selection(from, to) {
    const whole = Math.abs(to.y - from.y) < BOX_ZOOM_HEIGHT;
    return whole ? super.selection(from, to) : [from.x, from.y, to.x - from.x, to.y - from.y];
  }

  zoomTo(from, to) {
    const { top, bottom } = this.frame;
    const [low, high] = [Math.max(from.y, to.y), Math.min(from.y, to.y)].map((y) =>
      this.yScale.value(clamp((bottom - y) / (bottom - top), 0, 1)),
    );
    this.box = Math.abs(to.y - from.y) >= BOX_ZOOM_HEIGHT && high - low > 1e-7 ? new Scale(low, high) : null;
    super.zoomTo(from, to);
  }
}
