// Reads what packing.py wrote.

const MISSING = -(2 ** 31);

async function inflated(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// An array of numbers that knows its `decimals`, or else the value of packed JSON.
async function unpack({ deflated, decimals, order }) {
  const bytes = await inflated(deflated);
  if (!order) return JSON.parse(new TextDecoder().decode(bytes));
  const n = bytes.length / 4;
  const counts = new Int32Array(n).map((_, i) => {
    const word = bytes[i] | (bytes[n + i] << 8) | (bytes[2 * n + i] << 16) | (bytes[3 * n + i] << 24);
    return (word >>> 1) ^ -(word & 1);
  });
  for (let pass = 0; pass < order; pass++) {
    for (let i = 1; i < n; i++) counts[i] += counts[i - 1];
  }
  const scale = 10 ** decimals;
  const values = new Float64Array(n).map((_, i) => (counts[i] === MISSING ? NaN : counts[i] / scale));
  return Object.assign(values, { decimals: Math.max(decimals, 0) });
}

// A copy of a structure, with all that is packed in it unpacked.
async function unpackAll(value) {
  if (value === null || typeof value !== "object") return value;
  if (value.deflated) return unpack(value);
  const parts = await Promise.all(Object.values(value).map(unpackAll));
  if (Array.isArray(value)) return parts;
  return Object.fromEntries(Object.keys(value).map((key, i) => [key, parts[i]]));
}
