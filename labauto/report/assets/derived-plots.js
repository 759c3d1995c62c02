// The plots of a quantity derived from S, as derived_plots.py packed them.

function seconds(value, digits = 7) {
  const rounded = Number(value.toPrecision(Math.min(digits, 5)));
  const power = clamp(Math.ceil(-Math.log10(Math.abs(rounded) || 1) / 3), 0, 4);
  return `${Number((rounded * 1000 ** power).toPrecision(5))} ${["", "m", "µ", "n", "p"][power]}s`.replace("-", "−");
}

function showDerived(parent, sweep, { inTime, plots }, colours) {
  let view = inTime ? null : sweep;
  for (const { title, depth, ...packed } of plots) {
    const x = unpack(packed.x, Float64Array);
    view ??= new View(x[0], x.at(-1), { format: seconds });
    const curves = packed.curves.map(({ label, y, band }, k) => ({
      label,
      y: unpack(y),
      colour: colours[k],
      band: band && { low: unpack(band[0]), high: unpack(band[1]) },
    }));
    const describe = (i) =>
      curves
        .map(({ label, y, band }) => {
          const known = band && !Number.isNaN(band.low[i]);
          return `${label} ${fixed(y[i], 3)}${known ? ` (${fixed(band.low[i], 3)} to ${fixed(band.high[i], 3)})` : ""}`;
        })
        .join("; ");
    const plot = { title, x, curves, band: curves[0].band, describe, depth: depth ?? Infinity };
    new LineChart(parent, view, { height: 230 }).show(plot);
  }
}
