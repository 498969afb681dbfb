// Masks in COCO's compressed run-length encoding: their outlines, and painting on them.

/**
 * For each column that has any, the rows at which a mask starts and stops.
 * @typedef {Map<number, number[]>} Columns
 * @typedef {{points: Wire.Point[], radius: number, erase: boolean}} Stroke
 */

const KEPT_OUTLINES = 5000;
/**
 * By size and counts, since the same masks are loaded again after each edit.
 * @type {Map<string, string>}
 */
const outlines = new Map();

/**
 * The lengths of the runs, which go down the columns and start with one of zeros.
 * @param {string} counts
 */
function runsOf(counts) {
  /** @type {number[]} */
  const runs = [];
  for (let at = 0; at < counts.length; ) {
    let [value, weight, code] = [0, 1, 0];
    do {
      code = counts.charCodeAt(at++) - 48;
      value += (code & 0x1f) * weight;
      weight *= 32;
    } while (code & 0x20);
    if (code & 0x10) value -= weight;
    runs.push(runs.length > 2 ? value + runs[runs.length - 2] : value);
  }
  return runs;
}

/** @param {number[]} runs */
function countsOf(runs) {
  let counts = "";
  runs.forEach((run, index) => {
    let value = index > 2 ? run - runs[index - 2] : run;
    for (let more = true; more; ) {
      const code = value & 0x1f;
      value >>= 5;
      more = value !== (code & 0x10 ? -1 : 0);
      counts += String.fromCharCode(48 + code + (more ? 0x20 : 0));
    }
  });
  return counts;
}

/** @param {Wire.Mask} mask @returns {Columns} */
function columnsOf({ size: [height], counts }) {
  /** @type {Columns} */
  const columns = new Map();
  let at = 0;
  runsOf(counts).forEach((length, index) => {
    const end = at + length;
    while (index % 2 && at < end) {
      const x = Math.floor(at / height);
      const stop = Math.min(end, (x + 1) * height);
      if (!columns.has(x)) columns.set(x, []);
      columns.get(x)?.push(at - x * height, stop - x * height);
      at = stop;
    }
    at = end;
  });
  return columns;
}

/**
 * An SVG path of closed loops along the pixels' edges. The even-odd rule keeps their holes.
 * @param {Wire.Mask} mask
 */
export function outline(mask) {
  const key = `${mask.size[0]} ${mask.counts}`;
  const path = outlines.get(key) ?? trace(mask);
  if (outlines.size >= KEPT_OUTLINES) outlines.clear();
  outlines.set(key, path);
  return path;
}

/** @param {Wire.Box} box */
export const boxPath = ([x, y, width, height]) => `M${x} ${y}h${width}v${height}h${-width}Z`;

/** @param {Wire.Mask} mask */
function trace(mask) {
  const stride = mask.size[0] + 1;
  const columns = columnsOf(mask);
  const neighbours = new Map(); // of each corner on the boundary, which has two or four
  /** @param {number} a @param {number} b */
  const join = (a, b) => {
    for (const [from, to] of [
      [a, b],
      [b, a],
    ]) {
      if (!neighbours.has(from)) neighbours.set(from, []);
      neighbours.get(from).push(to);
    }
  };
  for (const x of new Set([...columns.keys()].flatMap((x) => [x, x + 1]))) {
    const [left, right] = [columns.get(x - 1) ?? [], columns.get(x) ?? []];
    for (const y of right) join(x * stride + y, (x + 1) * stride + y);
    // An upright edge lies wherever just one of the two columns is covered.
    const rows = [...left, ...right].sort((a, b) => a - b);
    for (let n = 0; n < rows.length; n += 2) {
      if (rows[n] !== rows[n + 1]) join(x * stride + rows[n], x * stride + rows[n + 1]);
    }
  }
  const steps = [];
  /** @param {number} corner */
  const point = (corner) => `${Math.floor(corner / stride)} ${corner % stride}`;
  for (const [start, ways] of neighbours) {
    if (!ways.length) continue;
    steps.push(`M${point(start)}`);
    for (let at = start; neighbours.get(at).length; ) {
      const next = neighbours.get(at).pop();
      neighbours.get(next).splice(neighbours.get(next).indexOf(at), 1);
      steps.push(`L${point(next)}`);
      at = next;
    }
    steps.push("Z");
  }
  return steps.join("");
}

/**
 * The mask, or an empty one, after these strokes of a round brush. Null if nothing is left.
 * @param {Wire.Mask | null} mask
 * @param {Wire.Mask["size"]} size
 * @param {Stroke[]} strokes
 * @returns {Wire.Outline | null}
 */
export function paint(mask, size, strokes) {
  /** @type {Columns} */
  const columns = mask ? columnsOf(mask) : new Map();
  for (const stroke of strokes) {
    for (const [x, spans] of spansOf(stroke, size))
      columns.set(x, combine(columns.get(x) ?? [], spans, stroke.erase));
  }
  const filled = [...columns].filter(([, rows]) => rows.length).sort(([a], [b]) => a - b);
  if (!filled.length) return null;
  const [height, width] = size;
  // A run that goes on into the next column has no end there.
  const ends = filled
    .flatMap(([x, rows]) => rows.map((y) => x * height + y))
    .filter((end, n, all) => end !== all[n - 1] && end !== all[n + 1]);
  if (ends.at(-1) !== height * width) ends.push(height * width);
  const [left, right] = [filled[0][0], filled[filled.length - 1][0] + 1];
  const top = Math.min(...filled.map(([, rows]) => rows[0]));
  const bottom = Math.max(...filled.map(([, rows]) => rows[rows.length - 1]));
  const counts = countsOf(ends.map((end, n) => end - (ends[n - 1] ?? 0)));
  return { mask: { size, counts }, bbox: [left, top, right - left, bottom - top] };
}

/**
 * The pixels whose middles a stroke covers, as spans that may overlap.
 * @param {Stroke} stroke
 * @param {Wire.Mask["size"]} size
 */
function spansOf({ points, radius }, [height, width]) {
  /** @type {Columns} */
  const columns = new Map();
  points.forEach(([toX, toY], n) => {
    const [fromX, fromY] = points[n - 1] ?? points[n];
    const dabs = Math.ceil(Math.hypot(toX - fromX, toY - fromY) / Math.max(radius / 4, 0.3)) || 1;
    for (let dab = 1; dab <= dabs; dab++) {
      const [centreX, centreY] = [
        fromX + ((toX - fromX) * dab) / dabs,
        fromY + ((toY - fromY) * dab) / dabs,
      ];
      for (
        let x = Math.max(Math.round(centreX - radius), 0);
        x < Math.min(Math.round(centreX + radius), width);
        x++
      ) {
        const reach = Math.sqrt(Math.max(radius ** 2 - (x + 0.5 - centreX) ** 2, 0));
        const [start, stop] = [
          Math.max(Math.round(centreY - reach), 0),
          Math.min(Math.round(centreY + reach), height),
        ];
        if (start >= stop) continue;
        if (!columns.has(x)) columns.set(x, []);
        columns.get(x)?.push(start, stop);
      }
    }
  });
  return columns;
}

/**
 * One column with the spans added or erased.
 * @param {number[]} rows
 * @param {number[]} spans
 * @param {boolean} erase
 */
function combine(rows, spans, erase) {
  const changes = [rows, spans].flatMap((ends, layer) =>
    ends.map((y, n) => ({ y, layer, by: n % 2 ? -1 : 1 })),
  );
  changes.sort((a, b) => a.y - b.y);
  const depths = [0, 0];
  /** @type {number[]} */
  const result = [];
  changes.forEach(({ y, layer, by }, n) => {
    depths[layer] += by;
    const covered = erase ? depths[0] > 0 && depths[1] === 0 : depths[0] + depths[1] > 0;
    if (changes[n + 1]?.y !== y && covered !== (result.length % 2 === 1)) result.push(y);
  });
  return result;
}
