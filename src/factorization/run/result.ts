/** Turns the attempts of a fit into its record, and a record back into attempts. */
import { PolyadError } from '../../base/errors.js';
import { atOnce, mapped, pausable, type Work } from '../../base/work.js';
import { inTurns } from '../../kernels/platform.js';
import type { DenseTensor } from '../../tensor/types.js';
import { describeSteps, preprocessingOf } from '../problem/preprocessing.js';
import type { Factor, Observed } from '../problem/problem.js';
import { describeUntouched, fillWithMean, findUntouched, takesPrior } from '../problem/untouched.js';
import { Fitted } from '../result/fitted.js';
import type { Attempt, Attempts, Checkpoint, FitRecord } from '../result/record.js';
import { sampleOf } from '../result/sample.js';
import { negativeKnown, signedIn } from '../solvers/forms.js';
import type { Outcome } from '../solvers/run.js';
import { kindOf } from '../updates/contract.js';
import type { Task } from './job.js';
import { bestOf, resultOf, type Hooks } from './loop.js';
import { finished, type FitOptions } from './options.js';

function fingerprintOf({ solver, recipe }: Task): number[] {
  const { observations, known, indices } = solver.problem;
  const tensors: Pick<Observed, 'summary' | 'givenSummary' | 'origin'>[] = [...observations, ...known.values()];
  return [
    ...[...indices.values()].map(({ size }) => size),
    ...tensors.flatMap(({ summary, givenSummary = summary, origin: c = 0 }) => {
      const { observed: n, sum, squares } = givenSummary;
      return [n, sum + n * c, squares + c * (2 * sum + n * c)];
    }),
    ...observations.flatMap(({ weighting }) =>
      weighting?.isMask === false ? [weighting.summary.sum, weighting.summary.squares] : [],
    ),
    ...(recipe.run?.given ?? []),
  ];
}

/** The checkpoint of an earlier result, if the task is the one that it came from. */
export function checkpointOf(record: FitRecord | undefined, task: Task): Checkpoint {
  const [{ problem }, { settings }] = [task.solver, task];
  const refuse = (reason: string): never => {
    throw new PolyadError(`cannot resume: ${reason}. To start a new fit from its factors, give them as init`);
  };
  if (!record?.checkpoint) return refuse('resume takes a result of fit');
  if (record.model !== problem.model.text) refuse('the earlier fit has another model');
  for (const name of ['method', 'seed'] as const) {
    if (record.settings[name] !== settings[name]) refuse(`the earlier fit has ${name} ${record.settings[name]}`);
  }
  for (const { name, preprocessing } of problem.observations) {
    const earlier = describeSteps(record.preprocessing?.[name]);
    if (earlier !== describeSteps(preprocessing)) refuse(`in the earlier fit ${name} was ${earlier}`);
  }
  // Sums taken in another order differ in their last digits.
  const differs = (value: number, n: number): boolean =>
    !(Math.abs(value - record.checkpoint!.fingerprint[n]) <= 1e-9 * Math.abs(value));
  const fingerprint = fingerprintOf(task);
  if (fingerprint.length !== record.checkpoint.fingerprint.length || fingerprint.some(differs))
    refuse('the earlier fit has other data or sizes, or other weights');
  return record.checkpoint;
}

/** A fit's hooks as the loop takes them. `recorded` makes a record of the attempts so far. */
export function hooksOf(
  { signal, onProgress, onCheckpoint }: Pick<FitOptions, 'signal' | 'onProgress' | 'onCheckpoint'>,
  recorded: (attempts: Attempts, aborted: boolean) => Work<FitRecord>,
  onAttempt?: (fitted: Fitted) => void,
): Hooks<Outcome> {
  return {
    onProgress,
    isAborted: () => Boolean(signal?.aborted),
    onCheckpoint:
      onCheckpoint && (async (attempts) => onCheckpoint(new Fitted(await inTurns(recorded(attempts, true))))),
    onAttempt: onAttempt && ((current) => onAttempt(new Fitted(atOnce(recorded({ current }, false))))),
  };
}

/** What a user would not see in the numbers, and should know. */
function warningsOn({ solver: { problem, method }, settings }: Task, { course }: Attempt, aborted: boolean): string[] {
  const warnings = problem.factors.flatMap(
    (factor) => (factor.prior && kindOf(factor.prior).warnings?.(factor, factor.prior.options, problem)) ?? [],
  );
  for (const observed of problem.observations) {
    const { name, summary, origin } = observed;
    if (summary.sum < 0 && !origin && !signedIn(problem, observed) && !negativeKnown(problem, observed))
      warnings.push(
        `${name} is negative on average, and its nonnegative factors cannot follow that; shift it, or let a factor be signed`,
      );
  }
  if (!aborted && !course.converged && settings.tolerance > 0 && course.iterations > 0 && method.mode !== 'draw')
    warnings.push(`${AT_THE_LIMIT} ${course.iterations} sweeps; allow more iterations`);
  if (course.drift) {
    const moved = course.drift < 1 ? `by ${Math.round(100 * course.drift)}%` : 'severalfold';
    warnings.push(
      `the chain had not settled in ${course.iterations} sweeps: its loss moved ${moved} over those that it kept, ` +
        'so more iterations and a longer burnIn would change the result',
    );
  }
  return warnings;
}

export const AT_THE_LIMIT = 'the fit had not converged after';

export type RanOn = Pick<FitRecord, 'backend' | 'precision'> & Pick<Checkpoint, 'target'>;

export const recordOf = pausable(function* (
  task: Task,
  attempts: Attempts,
  { backend, precision, target }: RanOn,
  { aborted, warnings }: { aborted: boolean; warnings: readonly string[] },
): Work<FitRecord> {
  const { solver, settings, recipe } = task;
  const { problem } = solver;
  const attempt = bestOf(attempts);
  const { course, latest, endsAtCheck } = attempt;
  const { outcome, loss, heldOutLoss, iteration } = resultOf(attempt);
  // What the last batch does not touch, an earlier one may have.
  const untouched = recipe.batches ? [] : yield* findUntouched(problem);
  // A Bayesian method has a prior for every factor, stated or not.
  const isBayesian = ({ name }: Factor): boolean =>
    Boolean(outcome.draws) || Object.hasOwn(outcome.posterior ?? {}, name);

  const factors = yield* mapped(problem.factors, function* (factor): Work<[string, DenseTensor]> {
    const toFill = untouched.filter((each) => each.factor === factor && !isBayesian(factor) && !takesPrior(factor));
    const found = outcome.factors[factor.name];
    const tensor = { ...found, data: toFill.length ? found.data.slice() : found.data, axes: [...factor.indices] };
    for (const rows of toFill) yield* fillWithMean(tensor, rows);
    return [factor.name, factor.labels.some(Boolean) ? { ...tensor, labels: factor.labels } : tensor];
  });
  const withLatest = (history: number[], last: number): number[] => (endsAtCheck ? history : [...history, last]);

  const record: FitRecord = {
    ...outcome,
    factors: Object.fromEntries(factors),
    model: problem.model.text,
    indices: Object.fromEntries(problem.indices),
    known: Object.fromEntries([...problem.known].map(([name, { data }]) => [name, data])),
    columns: Object.fromEntries(
      problem.observations.flatMap(({ name, data }) => (data.axes ? [[name, data.axes]] : [])),
    ),
    preprocessing: preprocessingOf(problem),
    sample: Object.fromEntries(
      problem.observations.map((observed) => [observed.name, sampleOf(observed, problem.ranks)]),
    ),
    settings,
    method: solver.name,
    backend,
    precision,
    loss,
    history: withLatest(course.history, latest.loss),
    iterations: course.iterations,
    converged: course.converged,
    aborted,
    warnings: [
      ...new Set([
        ...task.warnings,
        ...warnings,
        ...problem.warnings,
        ...untouched.map((each) => describeUntouched(each, isBayesian(each.factor))),
        ...(outcome.warnings ?? []),
        ...warningsOn(task, attempt, aborted),
      ]),
    ],
    validation:
      heldOutLoss === undefined
        ? undefined
        : { loss: heldOutLoss, history: withLatest(course.heldOutHistory, latest.heldOutLoss!), iteration },
    checkpoint: { ...attempts, fingerprint: fingerprintOf(task), target },
    attachments: recipe.attachments,
  };
  yield;
  return yield* finished(recipe, record);
});
