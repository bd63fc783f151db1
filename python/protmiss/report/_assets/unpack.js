// The page's data and a few helpers. The scripts are joined into one, in the order given in _page.py.
// Users' text is only ever assigned to textContent or title, never parsed as HTML.

const byId = (id) => document.getElementById(id);

function element(parent, tag, text = "", className = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  child.className = className;
  return child;
}

// Reads what `packed` in _payload/packing.py wrote.
async function unpack(id) {
  const text = atob(byId(id).textContent);
  const zipped = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) zipped[i] = text.charCodeAt(i);
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const lineEnd = bytes.indexOf(10);
  const tail = bytes.subarray(lineEnd + 1);
  const revived = (_, value) => {
    if (value?.uint8) return tail.subarray(...value.uint8);
    if (!value?.int32) return value;
    const planes = tail.subarray(...value.int32);
    const n = planes.length / 4;
    return new Int32Array(n).map((_, i) => planes[i] | (planes[n + i] << 8) | (planes[2 * n + i] << 16) | (planes[3 * n + i] << 24));
  };
  return JSON.parse(new TextDecoder().decode(bytes.subarray(0, lineEnd)), revived);
}

const range = (n) => Array.from({ length: n }, (_, i) => i);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const least = (values) => values.reduce((a, b) => (b < a ? b : a), Infinity);
const most = (values) => values.reduce((a, b) => (b > a ? b : a), -Infinity);
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
const quantile = (values, level) => Float64Array.from(values).sort()[Math.round(level * (values.length - 1))];

const fixed = (x, digits) => x.toFixed(digits).replace(/^-(?=[0.]+$)/, "").replace("-", "−");
const number = (x) => (Math.abs(x) >= 1e7 ? x.toExponential(1) : x.toLocaleString("en", { maximumFractionDigits: 6 })).replace("-", "−");
const percent = (x) => `${+(100 * x).toPrecision(3)}%`;
const counted = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
