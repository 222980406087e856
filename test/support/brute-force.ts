/** The multiplicative rule as written in the manual, cell by cell. It shares no code with the planner. */
import { toDense } from '../../src/tensor/convert.js';
import { contiguous } from '../../src/tensor/dense.js';

function* assignments(indices: string[], sizes, fixed = {}) {
  if (!indices.length) return yield fixed;
  for (let i = 0; i < sizes[indices[0]]; i++)
    yield* assignments(indices.slice(1), sizes, { ...fixed, [indices[0]]: i });
}

function cellLoss({ name, power: p }, x, y) {
  if (name === 'bernoulli') return x ? -Math.log(-Math.expm1(-y)) : y;
  if (p === 0) return (x - y) ** 2 / 2;
  if (p === 1) return (x ? x * Math.log(x / y) : 0) - x + y;
  if (p === 2) return x / y - Math.log(x / y) - 1;
  return (x ** (2 - p) + (1 - p) * y ** (2 - p) - (x ? (2 - p) * x * y ** (1 - p) : 0)) / ((1 - p) * (2 - p));
}

export function bruteForce({ observations, sizes, data, init }, sweeps: number) {
  const arrays = Object.fromEntries(
    Object.entries<any>({ ...data, ...init }).map(([name, tensor]) => [
      name,
      Float64Array.from(contiguous(toDense(tensor))),
    ]),
  );
  const position = ({ indices }, at) => indices.reduce((sum, index) => sum * sizes[index] + at[index], 0);
  const times = (operands, at) =>
    operands.reduce((value, operand) => value * arrays[operand.name][position(operand, at)], 1);
  const termsOf = (product, cell) => {
    const hidden = new Set<string>(product.flatMap(({ indices }) => indices).filter((index) => !(index in cell)));
    return [...assignments([...hidden], sizes, cell)];
  };
  const eachObservedCell = (visit) => {
    for (const observation of observations) {
      for (const cell of assignments(observation.indices, sizes)) {
        const x = arrays[observation.name][position(observation, cell)];
        const terms = observation.products.flatMap((product) => termsOf(product, cell).map((at) => times(product, at)));
        if (!Number.isNaN(x))
          visit(
            observation,
            cell,
            x,
            terms.reduce((a, b) => a + b),
          );
      }
    }
  };

  const order = new Set<string>(observations.flatMap(({ products }) => products.flat().map(({ name }) => name)));
  /** By factor, the denominators of its first update: zero where no observed cell says anything of an entry. */
  const evidence = {};
  for (let sweep = 0; sweep < sweeps; sweep++) {
    for (const name of [...order].filter((each) => each in init)) {
      const [N, D] = [0, 1].map(() => arrays[name].map(() => 0));
      eachObservedCell(({ products, likelihood: { name: kind, power, weight } }, cell, x, y) => {
        for (const product of products) {
          for (const place of product.filter((operand) => operand.name === name)) {
            for (const at of termsOf(product, cell)) {
              const others =
                weight *
                times(
                  product.filter((operand) => operand !== place),
                  at,
                );
              if (!others) continue;
              if (x) N[position(place, at)] += others * (kind === 'bernoulli' ? x / -Math.expm1(-y) : x * y ** -power);
              D[position(place, at)] += others * y ** (1 - power);
            }
          }
        }
      });
      evidence[name] ??= D;
      const count = (product) => product.filter((operand) => operand.name === name).length;
      const holders = observations.filter(({ products }) => products.some(count));
      const powers = holders.map(({ likelihood }) => likelihood.power);
      const n = Math.max(...holders.flatMap(({ products }) => products.map(count)));
      const exponent = 1 / (n * (Math.max(1 - Math.min(...powers), 0) + Math.max(...powers, n > 1 ? 1 : 0)));
      arrays[name] = arrays[name].map((z, i) => (z && N[i] ? z * (N[i] / D[i]) ** exponent : 0));
    }
  }
  let loss = 0;
  eachObservedCell(({ likelihood }, _, x, y) => (loss += likelihood.weight * cellLoss(likelihood, x, y)));
  return { loss, factors: arrays, evidence };
}
