// The operations of graph.py, for one point. Matrices are flat, row after row.

function unpacked(text) {
  if (typeof text !== "string") return text;
  return new Float64Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

const ELEMENTWISE = {
  exp: Math.exp, expm1: Math.expm1, log: Math.log, log1p: Math.log1p, sqrt: Math.sqrt, sin: Math.sin,
  minimum: Math.min, maximum: Math.max, less: (a, b) => Number(a < b),
  add: (a, b) => a + b, subtract: (a, b) => a - b, multiply: (a, b) => a * b, divide: (a, b) => a / b,
};

function times(row, matrix) {
  const width = matrix.length / row.length, result = new Float64Array(width);
  row.forEach((value, i) => {
    for (let j = 0; j < width; j++) result[j] += value * matrix[i * width + j];
  });
  return result;
}

function kernel(family, square) {
  if (family === 0) return (2 / (2 + square)) ** 2;
  const r = Math.sqrt((family === 1 ? 5 : 2) * square), u = 4 / (4 + r), v = r * u;
  return u ** 4 * (1 + v + (family === 1 ? (5 / 12) * v * v : 0));
}

function rowsOf(matrix, count, each) {
  const width = matrix.length / count;
  return Float64Array.from({ length: count }, (_, i) => each(matrix.subarray(i * width, (i + 1) * width)));
}

const OPERATIONS = {
  constant: (width, parts, values) => values,
  take: (width, [a], columns) => columns.map((column) => a[column]),
  join: (width, parts) => Float64Array.from(parts.flatMap((part) => [...part])),
  linear: (width, [a], matrix) => times(a, matrix),
  radial(width, [a], family, metric, centres, weights) {
    const z = times(a, metric);
    const square = (centre) => centre.reduce((sum, value, j) => sum + (z[j] - value) ** 2, 0);
    return times(rowsOf(centres, weights.length / width, (own) => kernel(family, square(own))), weights);
  },
  products(width, [a], columns, coefficients) {
    const product = (own) => own.reduce((term, column) => term * a[column], 1);
    return times(rowsOf(columns, coefficients.length / width, product), coefficients);
  },
  table: (width, [a], knots, coefficients) => a.map((x) => {
    const pieces = knots.length - 1, size = coefficients.length / pieces;
    const i = Math.min(Math.max(knots.findLastIndex((knot) => knot <= x), 0), pieces - 1);
    const share = Math.min(Math.max((x - knots[i]) / (knots[i + 1] - knots[i]), 0), 1);
    return coefficients.subarray(i * size, (i + 1) * size).reduceRight((y, own) => y * share + own, 0);
  }),
};

// From the steps to a function of one point.
function compiled(steps) {
  const data = steps.map((step) => step.data.map(unpacked));
  return (x) => {
    const rows = [];
    steps.forEach(({ operation, width, arguments: numbers }, i) => {
      const parts = numbers.map((number) => rows[number]), each = ELEMENTWISE[operation];
      const entry = (_, j) => each(...parts.map((part) => part[part.length > 1 ? j : 0]));
      if (operation === "input") rows.push(Float64Array.from(x));
      else if (each) rows.push(Float64Array.from({ length: width }, entry));
      else rows.push(OPERATIONS[operation](width, parts, ...data[i]));
    });
    return rows.at(-1);
  };
}
