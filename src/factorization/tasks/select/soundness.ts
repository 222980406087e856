/** Whether a candidate's components can be trusted, whatever its score. */
import { dot, symmetricEigen } from '../../../math/linalg.js';
import { basisOf, withFactors } from '../../result/against-data.js';
import { consistencyIn, type Consistency } from '../../result/core-consistency.js';
import { loadingsOf, matchesOf, meanOf, unitColumns, type Loading } from '../../result/factor-match.js';
import type { Fitted } from '../../result/fitted.js';
import { familiesOf } from '../../result/layout.js';
import type { Task } from '../../run/job.js';
import { fitHalves, splittable } from '../split-half.js';

/** Each is absent where it has no meaning. */
export interface Soundness {
  /** The mean factor match score of the other starts with the best, from 0 to 1. */
  agreement?: number;
  /** Of the first observation. */
  coreConsistency?: number;
  /** From 0 to 1: how well two halves of the slices agree on the component that they agree on least. */
  splitHalf?: number;
  /** Why its components are not to be trusted, if they are not. */
  doubt?: string;
}

/** Below this, a pair of components has more apart than in common. */
const FOUND_AGAIN = 0.5;
/** Bro and Kiers call a core consistency about this low problematic. */
const CONSISTENT = 50;
/** Noise alone lowers it where columns are much alike. So it counts only beside weak halves, or far beyond the noise. */
const [FOUND_CLEARLY, BEYOND_NOISE] = [0.8, 20];

function agreementOf(best: Fitted, others: readonly Fitted[], fixed: readonly string[] = []): number | undefined {
  const free = ({ record }: Fitted): Loading[] => loadingsOf(record).filter(({ name }) => !fixed.includes(name));
  if (!others.length || !free(best).length) return undefined;
  return meanOf(others.map((other) => meanOf(matchesOf(free(best), free(other)).map(meanOf))));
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

/** The halves start from the whole fit, so it is their data that parts them, and not a seed or a poor optimum. */
async function weakestMatch({ recipe }: Task, { record }: Fitted): Promise<number | undefined> {
  const [index] = splittable(record, recipe.options.fixed);
  if (!index || record.draws || recipe.finish) return undefined;
  const quiet = { onProgress: undefined, onCheckpoint: undefined, resume: undefined, validation: undefined };
  const options = { ...recipe.options, ...quiet, init: record.factors, restarts: 1, start: undefined };
  const {
    loadings: [a, b],
  } = await fitHalves(record, index, options);
  // Between two factors a rotation can pass, and only their spans are settled.
  const turning = familiesOf(record).filter(
    ({ carriers, isSum }) => !isSum || carriers.filter(({ role }) => role !== 'weight').length < 3,
  );
  const turns = ({ family }: Required<Loading>): boolean => turning.some(({ names }) => names.includes(family));
  const [fixedA, fixedB] = [a, b].map((list) => list.filter((each) => !turns(each)));
  return Math.min(
    ...a.flatMap((each, n) => (turns(each) ? spanMatch(each, b[n]) : [])),
    ...(fixedA.length ? matchesOf(fixedA, fixedB).flat() : []),
  );
}

function doubtOf(consistency?: Consistency, splitHalf = 1): string | undefined {
  if (
    consistency &&
    consistency.percent < CONSISTENT &&
    (splitHalf < FOUND_CLEARLY || consistency.overNoise > BEYOND_NOISE)
  )
    return `its core consistency is ${consistency.percent < 0 ? 'below 0' : consistency.percent.toFixed(0)}`;
  return splitHalf < FOUND_AGAIN ? 'two halves of the data do not agree on one of its components' : undefined;
}

/** `others` are the starts that lost. */
export async function soundnessOf(task: Task, fitted: Fitted, others: readonly Fitted[]): Promise<Soundness> {
  const [{ problem }, { options }] = [task.solver, task.recipe];
  const consistency = await withFactors(problem, fitted.factors, options, (workspace) =>
    consistencyIn(workspace, problem.observations[0], fitted.record),
  );
  const splitHalf = await weakestMatch(task, fitted);
  return {
    agreement: agreementOf(fitted, others, options.fixed),
    coreConsistency: consistency?.percent,
    splitHalf,
    doubt: doubtOf(consistency, splitHalf),
    ...{ overNoise: consistency?.overNoise },
  };
}
