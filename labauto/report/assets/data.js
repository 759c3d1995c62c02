// Unpacks what plot_data.py packed, and builds elements. Names from the data only ever become text nodes.

const DATA = JSON.parse(document.getElementById("data").textContent);

function unpack(base64, Type = Float32Array) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Type(bytes.buffer);
}

const SWEEP = unpack(DATA.frequency, Float64Array);

/** A thinned trace has frequencies of its own. */
function frequenciesOf(packed, axis = DATA) {
  if (!packed.offsets) return axis === DATA ? SWEEP : unpack(axis.frequency, Float64Array);
  return Float64Array.from(unpack(packed.offsets), (offset) => Math.min(axis.start + offset, axis.stop));
}

function unpackComplex(base64) {
  const pairs = unpack(base64);
  const re = pairs.filter((_, i) => i % 2 === 0);
  const im = pairs.filter((_, i) => i % 2 === 1);
  return { re, im, size: re.map((x, i) => Math.hypot(x, im[i])) };
}

const decibels = (amplitude) => 20 * Math.log10(amplitude);
const degrees = (radians) => (radians * 180) / Math.PI;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The first index at which the rising `values` reach `x`. */
function firstAtLeast(values, x) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < x) low = middle + 1;
    else high = middle;
  }
  return low;
}

function nearest(values, x) {
  const i = Math.min(firstAtLeast(values, x), values.length - 1);
  return i > 0 && x - values[i - 1] < values[i] - x ? i - 1 : i;
}

function element(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}
