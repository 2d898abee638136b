// Places on a map. A `pointer` has the map's x and y, and the pixels `perX` and `perY` of a unit.

const EARTH_RADIUS_KM = 6371;
const RADIANS = Math.PI / 180;
// How near the pointer must be to a point or a line, in pixels.
const REACH = 7;

// The unit vector from the Earth's centre. It is not a number outside a projected map.
function direction(axes, x, y) {
  if (!axes.directions) {
    const [east, north] = [x * RADIANS, y * RADIANS];
    return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)];
  }
  const n = Math.sqrt(axes.directions[0].length);
  const [u, v] = axes.limits.map(([low, high], i) => (([x, y][i] - low) / (high - low)) * (n - 1));
  if (!(u >= 0 && v >= 0 && u < n - 1 && v < n - 1)) return [NaN, NaN, NaN];
  const [corner, s, t] = [Math.floor(v) * n + Math.floor(u), u % 1, v % 1];
  return axes.directions.map(
    (at) =>
      (1 - t) * ((1 - s) * at[corner] + s * at[corner + 1]) +
      t * ((1 - s) * at[corner + n] + s * at[corner + n + 1]),
  );
}

function placeInWords(axes, x, y) {
  const [a, b, c] = direction(axes, x, y);
  const [east, north] = [Math.atan2(b, a), Math.atan2(c, Math.hypot(a, b))];
  const angle = (radians, sides) => `${Math.abs(radians / RADIANS).toFixed(4)}° ${sides[+(radians < 0)]}`;
  const parts = Number.isNaN(east) ? [] : [`${angle(east, "EW")}, ${angle(north, "NS")}`];
  if (axes.directions) parts.push(`x ${x.toFixed(0)}, y ${y.toFixed(0)}`);
  return parts.join("; ");
}

// The index of the point nearest to the pointer that is `wanted`, or -1 if none is within reach.
function nearestPoint(pointer, x, y, wanted) {
  let [best, least] = [-1, REACH ** 2];
  for (let i = 0; i < x.length; i++) {
    const square = ((x[i] - pointer.x) * pointer.perX) ** 2 + ((y[i] - pointer.y) * pointer.perY) ** 2;
    if (square < least && wanted(i)) [best, least] = [i, square];
  }
  return best;
}

// The same for paths, each of which runs from its `start` to before its `stop`.
function nearestPath(pointer, x, y, paths) {
  let [best, least] = [-1, REACH ** 2];
  paths.forEach(({ start, stop }, number) => {
    for (let i = start; i < stop - 1; i++) {
      const u = (pointer.x - x[i]) * pointer.perX;
      const v = (pointer.y - y[i]) * pointer.perY;
      const du = (x[i + 1] - x[i]) * pointer.perX;
      const dv = (y[i + 1] - y[i]) * pointer.perY;
      const share = Math.max(0, Math.min(1, (u * du + v * dv) / (du * du + dv * dv) || 0));
      const square = (u - share * du) ** 2 + (v - share * dv) ** 2;
      if (square < least) [best, least] = [number, square];
    }
  });
  return best;
}

// The paths as one line with gaps, from every so many of their vertices.
function joined(x, y, paths, every = 1) {
  const rows = [];
  for (const { start, stop } of paths) {
    for (let i = start; i < stop - 1; i += every) rows.push(i);
    rows.push(stop - 1, -1);
  }
  return { x: rows.map((i) => x[i] ?? NaN), y: rows.map((i) => y[i] ?? NaN) };
}
