/** Length scales by the marginal likelihood of the exact Gaussian process on a sample of the records. */
import { minimise } from '../../math/minimise.js';
import { eliminate, identity, substitute, twin } from '../../factorization/plan/systems.js';
import { Field } from '../../factorization/plan/field.js';
import { Plan } from '../../factorization/plan/plan.js';
import { abs, add, exp, ifLess, log, max, mul, square, sub, type Expr } from '../../kernels/formulas/expr.js';
import { withSession, type BackendOptions } from '../../kernels/open.js';
import type { Random } from '../../math/random.js';
import { spreadOf } from './inputs.js';
import { shuffled } from './kernel-features.js';

const MOST_RECORDS = 2000;
/** In standard deviations of the input. The search begins at the best of these, since the likelihood can have two peaks. */
const FIRST_LENGTHS = [2, 1 / 2, 1 / 8, 1 / 32, 1 / 128];
const FIRST_NOISE = 0.2;
/** The noise variance is at least this share of the signal's, which keeps the matrix regular in f32. */
const LEAST_NOISE = 1e-3;
/** Logarithms of the parameters stay within this of zero. */
const REACH = 9;
/** A likelihood ratio of e^0.5 tells no two settings apart. */
const TOLERANCE = 0.5;
/** Added to every kernel, so that the elimination meets no subnormal numbers, which are slow. */
const CONSTANT_KERNEL = 1e-5;

export interface Coordinate {
  /** For each record. */
  readonly values: readonly number[];
  readonly lengthScale?: number;
}

export interface Evidence {
  readonly coordinates: readonly Coordinate[];
  /** Each record's level in each mode without a kernel. Records at different levels count as half alike. */
  readonly groups: readonly Uint32Array[];
  /** Standardised. */
  readonly targets: ArrayLike<number>;
}

/** The length scale of each coordinate; one that is given is kept. */
export async function fitLengthScales(
  { coordinates, groups, targets }: Evidence,
  random: Random,
  options: BackendOptions & { signal?: AbortSignal },
): Promise<number[]> {
  const free = coordinates.filter(({ lengthScale }) => lengthScale === undefined);
  if (!free.length) return coordinates.map(({ lengthScale }) => lengthScale!);
  const spreads = coordinates.map(({ values }) => spreadOf(values));
  const records = shuffled(
    Array.from(targets, (_, n) => n),
    random,
  ).slice(0, MOST_RECORDS);
  const bounded = (logarithm: number): number => Math.exp(Math.max(-REACH, Math.min(REACH, logarithm)));
  const lengthsAt = (point: number[]): number[] =>
    coordinates.map((each, k) => each.lengthScale ?? spreads[k].sd * bounded(point[free.indexOf(each)]));

  const found = await withSession(options, 20 * records.length ** 3, async (session) => {
    const plan = new Plan(session.limits.storageLength);
    const sample = records.slice(0, Math.floor(Math.sqrt(plan.storageLength)));
    const unknowns = new Map([['n', sample.length]]);
    const sampled = (valueOf: (record: number) => number): Field => Field.of(unknowns, sample.map(valueOf));
    const differences = (field: Field): Expr => sub(field, field.renamed(twin));
    const parameters = Field.of(new Map([['parameter', coordinates.length + 1]]));
    const parameter = (k: number): Field => parameters.at('parameter', k);

    const distances = coordinates.map(({ values }, k) =>
      square(mul(parameter(k), differences(sampled((n) => (values[n] - spreads[k].mean) / spreads[k].sd)))),
    );
    const likenesses = groups.map((levels) => ifLess(0, abs(differences(sampled((n) => levels[n]))), 0.5, 1));
    const kernel = mul(exp(max(mul(-0.5, add(...distances)), -40)), ...likenesses);
    const matrix = add(kernel, CONSTANT_KERNEL, mul(parameter(coordinates.length), identity(unknowns)));
    const y = sampled((n) => targets[n]);
    const [weighed, logPivots] = [Field.of(unknowns), Field.of(unknowns)];
    const routine = plan.routine('marginal likelihood', (script) => {
      const eliminated = eliminate(script, { unknowns, matrix });
      substitute(script, weighed, eliminated, y);
      script.assignAll([
        [weighed, mul(weighed, y)],
        [logPivots, log(max(eliminated.pivots, 1e-30))],
      ]);
    });
    plan.attach(session);

    // The amplitude that suits the other parameters has a closed form, so it is not searched for.
    const costAt = async (point: number[]): Promise<number> => {
      options.signal?.throwIfAborted();
      const rates = lengthsAt(point).map((length, k) => spreads[k].sd / length);
      plan.write(parameters, [...rates, LEAST_NOISE + bounded(point.at(-1)!)]);
      await routine.run();
      const totals = await plan.read([weighed, logPivots]);
      const [squares, logInverse] = totals.map(({ data }) => Float64Array.from(data).reduce((a, b) => a + b));
      // A weak prior ends the search along a coordinate that does not matter.
      const prior = point.reduce((total, x) => total + (x / REACH) ** 2, 0);
      return (sample.length * Math.log(Math.max(squares, 1e-30)) - logInverse) / 2 + prior;
    };
    const starts = FIRST_LENGTHS.map((length) => [...free.map(() => length), FIRST_NOISE].map(Math.log));
    const costs: number[] = [];
    for (const start of starts) costs.push(await costAt(start));
    return minimise(costAt, starts[costs.indexOf(Math.min(...costs))], Math.LN2, TOLERANCE);
  });
  return lengthsAt(found);
}
