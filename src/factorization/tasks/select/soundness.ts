/** Whether a candidate's components can be trusted, whatever its score. */
import { dot, symmetricEigen } from '../../../math/linalg.js';
import { basisOf, withFactors } from '../../result/against-data.js';
import { consistencyIn, type Consistency } from '../../result/core-consistency.js';
import { loadingsOf, matchesOf, meanOf, unitColumns, type Loading } from '../../result/factor-match.js';
import type { Fitted } from '../../result/fitted.js';
import { familiesOf } from '../../result/layout.js';
import { inPrecisionOf } from '../../result/precision.js';
import type { Task } from '../../run/job.js';
import { fitHalves, splittable } from '../split-half.js';

/** Each is absent where it has no meaning. */
export interface Soundness {
  /**
   * The mean factor match score of the other starts with the best, from 0 to 1. It is low for Tucker models and signed
   * matrix factors, whose components are not unique. Absent with one start.
   */
  agreement?: number;
  /** Of the first observation. Absent for matrices, Tucker models and binary likelihoods. */
  coreConsistency?: number;
  /**
   * From 0 to 1: how well two halves of the slices agree on the component that they agree on least. For matrices and
   * Tucker models, the cosine of the widest angle between the halves' spans. Absent for samplers, and with too few
   * slices.
   */
  splitHalf?: number;
  /** Why its components are not to be trusted, if they are not. */
  doubt?: string;
}

/** A pair of components that scores below the first has more apart than in common. One above the second is clearly one. */
const [FOUND_AGAIN, FOUND_CLEARLY] = [0.5, 0.8];
/** A core consistency below this is nearer to no superdiagonal than to a whole one. */
const CONSISTENT = 50;
/** Independent noise seldom takes this many times its expected toll of the core consistency. */
const BEYOND_NOISE = 5;
/** In data with no axis this long, halves differ and cores wander whatever the rank, so nothing is doubted. */
const LEAST_SLICES = 8;

/** The scores of each other start's components with the best one's, by family. Fixed loadings are left out. */
function matchesWith(best: Fitted, others: readonly Fitted[], fixed: readonly string[] = []): number[][][] {
  const free = ({ record }: Fitted): Loading[] => loadingsOf(record).filter(({ name }) => !fixed.includes(name));
  return free(best).length ? others.map((other) => matchesOf(free(best), free(other))) : [];
}

/** The cosine of the widest angle between the spans of two loadings. */
function spanMatch(...pair: Required<Loading>[]): number {
  const [a, b] = pair.map(({ tensor, axis }) => basisOf(unitColumns(tensor, axis)).basis);
  const cosines = a.map((one) => b.map((other) => dot(one, other)));
  const { values } = symmetricEigen(
    cosines.flatMap((one) => cosines.map((other) => dot(one, other))),
    a.length,
  );
  return Math.sqrt(Math.min(1, Math.max(0, values.at(-1) ?? 0)));
}

/** One start of each half is the whole fit, so it is their data that parts them, and not a seed or a poor optimum. */
async function weakestMatch({ recipe }: Task, { record }: Fitted): Promise<number | undefined> {
  const [index] = splittable(record, recipe.options.fixed);
  if (!index || record.draws || recipe.finish) return undefined;
  // Between two factors a rotation can pass, and only their spans are settled. It takes as many slices to settle one.
  const turning = familiesOf(record).filter(
    ({ carriers, isSum }) => !isSum || carriers.filter(({ role }) => role !== 'weight').length < 3,
  );
  if (record.indices[index].size < Math.max(LEAST_SLICES, ...turning.map(({ size }) => 2 * size + 2))) return undefined;
  const quiet = { onProgress: undefined, onCheckpoint: undefined, resume: undefined, validation: undefined };
  // A mean field's warm-up would make a new start as costly as the candidate's own.
  const options = { ...inPrecisionOf(record, recipe.options), ...quiet, restarts: record.posterior ? 1 : 2 };
  const [a, b] = (await fitHalves(record, index, options, true)).loadings;
  const turns = ({ family }: Required<Loading>): boolean => turning.some(({ names }) => names.includes(family));
  const [ownA, ownB] = [a, b].map((list) => list.filter((each) => !turns(each)));
  return Math.min(
    ...a.flatMap((each, n) => (turns(each) ? spanMatch(each, b[n]) : [])),
    ...(ownA.length ? matchesOf(ownA, ownB).flat() : []),
  );
}

/** `isDisputed` says that a start which fits about as well has another component. */
function doubtOf(consistency: Consistency | undefined, isDisputed: boolean, splitHalf = 1): string | undefined {
  const { percent = 100, overNoise = 0 } = consistency ?? {};
  // A residual with structure of its own repays any further component, and both halves have that structure.
  const isStructured = overNoise > BEYOND_NOISE;
  // Where columns are much alike, noise alone lowers the core consistency of the true rank. So it needs a second sign.
  if (percent < CONSISTENT && (isStructured || isDisputed || splitHalf < FOUND_CLEARLY))
    return `its core consistency is ${percent < 0 ? 'below 0' : percent.toFixed(0)}`;
  if (isStructured && isDisputed) return 'starts that fit about as well find other components';
  return splitHalf < FOUND_AGAIN ? 'two halves of the data do not agree on a component' : undefined;
}

/** `others` are the starts that lost. */
export async function soundnessOf(task: Task, fitted: Fitted, others: readonly Fitted[]): Promise<Soundness> {
  const [{ problem }, options] = [task.solver, inPrecisionOf(fitted, task.recipe.options)];
  const consistency = await withFactors(problem, fitted.record, options, (workspace) =>
    consistencyIn(workspace, problem.observations[0], fitted.record),
  );
  const matches = matchesWith(fitted, others, options.fixed);
  // A start with twice the loss has only failed, which says nothing of the rank.
  const isDisputed = matches.some(
    (scores, n) => others[n].loss - fitted.loss <= Math.abs(fitted.loss) && Math.min(...scores.flat()) < FOUND_CLEARLY,
  );
  const splitHalf = await weakestMatch(task, fitted);
  const canTell = problem.observations[0].data.shape.some((size) => size >= LEAST_SLICES);
  return {
    agreement: matches.length ? meanOf(matches.map((scores) => meanOf(scores.map(meanOf)))) : undefined,
    coreConsistency: consistency?.percent,
    splitHalf,
    doubt: canTell ? doubtOf(consistency, isDisputed, splitHalf) : undefined,
  };
}
