// A value pass by pass. The line keeps to the order of the passes, so against a reading it shows any hysteresis.

const GAP_COLOUR = "rgba(184, 116, 0, 0.2)";
const BARS_BELOW = 15;
const MARKS_BELOW = 120;

class TrendChart extends LineChart {
  /** As LineChart's, and: path: the indices in the passes' order, with null at a gap; changed(i); scattered. */
  show(plot) {
    super.show(plot);
    const keys = [{ label: "95 % band", colour: COLOURS.band, style: "area" }];
    if (plot.x.some((_, i) => plot.changed(i))) keys.push({ label: "change", colour: COLOURS.alarm, style: "ring" });
    if (this.view.flags[0]?.bands.length) keys.push({ label: "missed", colour: GAP_COLOUR, style: "area" });
    this.name(plot.title, keys);
  }

  /** However little the value moves, since that is what a trend is looked at for. */
  fitY() {
    const { curves, band } = this.plot;
    const [least, most] = this.extent(curves);
    const [bandLow, bandHigh] = this.extent([...curves, { y: band.low }, { y: band.high }]);
    if (least > most) return new Scale(-1, 1);
    const [low, high] = [Math.max(bandLow, least - 30), Math.min(bandHigh, most + 30)];
    const margin = 0.08 * (high - low) || 1;
    return new Scale(low - margin, high + margin);
  }

  paintBand(context) {
    const { x, band, scattered } = this.plot;
    const [first, end] = this.reach(x);
    if (!scattered && end - first >= BARS_BELOW) return super.paintBand(context);
    context.fillStyle = COLOURS.band;
    context.beginPath();
    for (let i = first; i < end; i++) {
      const top = this.pixelY(band.high[i]);
      context.rect(this.pixelX(x[i]) - 3, top, 6, this.pixelY(band.low[i]) - top);
    }
    context.fill();
  }

  paintCurve(context, { y, colour }) {
    const { x, path, changed, scattered } = this.plot;
    const [first, end] = this.reach(x);
    const few = end - first < MARKS_BELOW;
    const [line, dots, rings] = [new Path2D(), new Path2D(), new Path2D()];
    let joined = false;
    for (const i of path) {
      const shown = i !== null && Number.isFinite(y[i]);
      if (shown) {
        const place = [this.pixelX(x[i]), this.pixelY(y[i])];
        if (joined) line.lineTo(...place);
        else line.moveTo(...place);
        if (few || scattered || !joined) dot(dots, ...place, few ? 2.2 : 1.3);
        if (changed(i)) dot(rings, ...place, few ? 5 : 2.2);
      }
      joined = shown;
    }
    Object.assign(context, { strokeStyle: scattered ? COLOURS.faint : colour, fillStyle: colour, lineWidth: 1.2 });
    context.stroke(line);
    context.fill(dots);
    Object.assign(context, { strokeStyle: COLOURS.alarm, lineWidth: few ? 1.2 : 0.7 });
    context.stroke(rings);
  }
}
