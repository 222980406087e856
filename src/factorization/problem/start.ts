/** Random starts, scaled so that the first estimate is about as large as the data. */
import { RUN } from '../../base/arrays.js';
import { overRuns, type Work } from '../../base/work.js';
import { Random } from '../../math/random.js';
import { contiguous, dense, rowMajor } from '../../tensor/dense.js';
import { cellCount } from '../../tensor/shape.js';
import type { DenseTensor } from '../../tensor/types.js';
import { typicalSize } from './gross-errors.js';
import type { Factor, Problem } from './problem.js';
import { summarize, type Summary } from './summary.js';

const BALANCING_ROUNDS = 30;

/** The typical magnitude of the entries of each factor, by name. Those in `sized` have theirs, and leave the data's to the others. */
export function startScales(
  problem: Problem,
  isSigned: (factor: Factor) => boolean,
  sized: ReadonlyMap<string, number> = new Map(),
): Map<string, number> {
  const signed = new Set(problem.factors.filter(isSigned).map(({ name }) => name));
  const mean = ({ sum, observed }: Summary): number => sum / observed;
  const rootMeanSquare = ({ squares, observed }: Summary): number => Math.sqrt(squares / observed);
  const given = new Map([
    ...[...sized].map(([name, size]) => [name, summarize(dense([size]))] as const),
    ...[...problem.known].map(([name, { summary }]) => [name, summary] as const),
    ...problem.factors.flatMap(({ name, init }) => (init ? [[name, summarize(init)] as const] : [])),
  ]);
  const magnitude = (summary: Summary, isSum: boolean): number =>
    (isSum && summary.min >= 0 ? mean(summary) : rootMeanSquare(summary)) || 1;
  const scales = new Map(
    problem.factors.map(({ name }) => [name, given.has(name) ? magnitude(given.get(name)!, true) : 1]),
  );

  for (let round = 0; round < BALANCING_ROUNDS; round++) {
    for (const observed of problem.observations.toReversed()) {
      const { products, indices, summary, likelihood } = observed;
      const stated = likelihood.isRobust ? typicalSize(problem, observed) : likelihood.size;
      for (const product of products) {
        // Nonnegative terms add up; signed ones add up in their squares.
        const isSum = !product.some(({ name }) => signed.has(name));
        const hidden = new Set(
          product.flatMap((operand) => operand.indices).filter((index) => !indices.includes(index)),
        );
        const terms = products.length * cellCount([...hidden].map((index) => problem.indices.get(index)!.size));
        const size = product.reduce(
          (total, { name }) => total * (given.has(name) ? magnitude(given.get(name)!, isSum) : scales.get(name)!),
          isSum ? terms : Math.sqrt(terms),
        );
        const free = product.filter(({ name }) => !given.has(name));
        const correction = ((stated ?? magnitude(summary, isSum)) / size) ** (1 / free.length);
        // A tied factor stands several times in the product, and is corrected once.
        for (const name of new Set(free.map((operand) => operand.name)))
          scales.set(name, scales.get(name)! * correction);
      }
    }
  }
  return scales;
}

/** Turns uniform draws into entries of a start. */
function spread(draws: Float64Array, scale: number, isSigned: boolean): Float64Array {
  for (let i = 0; i < draws.length; i++) {
    // Well off zero, where a multiplicative update would be slow to leave, and wide enough to break symmetry soon.
    draws[i] = scale * (isSigned ? Math.sqrt(3) * (2 * draws[i] - 1) : 0.1 + 1.8 * draws[i]);
  }
  return draws;
}

/** The factor's `init`, with seeded draws wherever it has none. */
export function* startOf(
  factor: Factor,
  scale: number,
  isSigned: boolean,
  seed: number,
  restart: number,
): Work<DenseTensor> {
  const given = factor.init && contiguous(factor.init);
  if (given && !given.includes(NaN)) return factor.init!;
  const random = new Random(seed, restart, factor.name);
  const values = new Float32Array(cellCount(factor.shape));
  const draws = new Float64Array(Math.min(RUN, values.length));
  yield* overRuns(values.length, (from, to) =>
    values.set(spread(random.uniforms(draws.subarray(0, to - from)), scale, isSigned), from),
  );
  // In the array type of what is given, which keeps its digits.
  return rowMajor(given?.map((value, i) => (Number.isNaN(value) ? values[i] : value)) ?? values, factor.shape);
}
