// From a mask in COCO's compressed run-length encoding to an SVG path round its pixels.

/** The lengths of the runs, which go down the columns and start with one of zeros. */
function runsOf(counts) {
  const runs = [];
  for (let at = 0; at < counts.length;) {
    let [value, weight, code] = [0, 1, 0];
    do {
      code = counts.charCodeAt(at++) - 48;
      value += (code & 0x1f) * weight;
      weight *= 32;
    } while (code & 0x20);
    if (code & 0x10) value -= weight;
    runs.push(runs.length > 2 ? value + runs.at(-2) : value);
  }
  return runs;
}

/** For each column that has any, the rows at which the mask starts and stops. */
function columnsOf({ size: [height], counts }) {
  const columns = new Map();
  let at = 0;
  runsOf(counts).forEach((length, index) => {
    const end = at + length;
    while (index % 2 && at < end) {
      const x = Math.floor(at / height);
      const stop = Math.min(end, (x + 1) * height);
      if (!columns.has(x)) columns.set(x, []);
      columns.get(x).push(at - x * height, stop - x * height);
      at = stop;
    }
    at = end;
  });
  return columns;
}

/** Closed loops along the pixels' edges. Filled by the even-odd rule, they keep their holes. */
export function outline(mask) {
  const stride = mask.size[0] + 1;
  const columns = columnsOf(mask);
  const neighbours = new Map(); // of each corner on the boundary, which has two or four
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
  const point = (corner) => `${Math.floor(corner / stride)} ${corner % stride}`;
  for (const [start, ways] of neighbours) {
    if (!ways.length) continue;
    steps.push(`M${point(start)}`);
    for (let at = start; neighbours.get(at).length;) {
      const next = neighbours.get(at).pop();
      neighbours.get(next).splice(neighbours.get(next).indexOf(at), 1);
      steps.push(`L${point(next)}`);
      at = next;
    }
    steps.push("Z");
  }
  return steps.join("");
}
