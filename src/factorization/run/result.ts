/** Turns the attempts of a fit into its record, and a record back into attempts. */
import { PolyadError } from '../../base/errors.js';
import type { DenseTensor } from '../../tensor/types.js';
import type { Task } from './job.js';
import type { Factor, Problem } from '../problem/problem.js';
import { describeUntouched, fillWithMean, findUntouched, takesPrior } from '../problem/untouched.js';
import type { Attempt, Checkpoint, FitRecord, Snapshot } from '../result/record.js';
import { sampleOf } from '../result/sample.js';
import type { Tensors } from '../solvers/solver.js';

const score = ({ heldOutLoss, loss }: Snapshot): number => heldOutLoss ?? loss;
const resultOf = ({ best, latest }: Attempt): Snapshot => (best && score(best) < score(latest) ? best : latest);

export function better(leader: Attempt | undefined, attempt: Attempt): Attempt {
  return leader && score(resultOf(leader)) <= score(resultOf(attempt)) ? leader : attempt;
}

function fingerprintOf({ observations, known, indices }: Problem): number[] {
  const summaries = [...observations, ...known.values()].map(({ summary }) => summary);
  return [
    ...[...indices.values()].map(({ size }) => size),
    ...summaries.flatMap(({ observed, sum, squares }) => [observed, sum, squares]),
  ];
}

/** The checkpoint of an earlier result, if the task is the one that it came from. */
export function checkpointOf(record: FitRecord | undefined, { problem, settings }: Task): Checkpoint {
  const refuse = (reason: string): never => {
    throw new PolyadError(`cannot resume: ${reason}. To start a new fit from its factors, give them as init`);
  };
  if (!record?.checkpoint) return refuse('resume takes a result of fit');
  if (record.model !== problem.model.text) refuse('the earlier fit has another model');
  for (const name of ['method', 'seed'] as const) {
    if (record.settings[name] !== settings[name]) refuse(`the earlier fit has ${name} ${record.settings[name]}`);
  }
  // Sums taken in another order differ in their last digits.
  const differs = (value: number, n: number): boolean =>
    !(Math.abs(value - record.checkpoint!.fingerprint[n]) <= 1e-9 * Math.abs(value));
  if (fingerprintOf(problem).some(differs)) refuse('the earlier fit has other data or sizes');
  return record.checkpoint;
}

export function recordOf(
  { problem, solver, settings }: Task,
  attempts: Pick<Checkpoint, 'current' | 'leader'>,
  { backend, aborted, warnings }: Pick<FitRecord, 'backend' | 'aborted' | 'warnings'>,
): FitRecord {
  const attempt = better(attempts.leader, attempts.current);
  const { course, latest, endsAtCheck } = attempt;
  const { outcome, loss, heldOutLoss, iteration } = resultOf(attempt);
  const untouched = findUntouched(problem);
  // A Bayesian method has a prior for every factor, stated or not.
  const isBayesian = ({ name }: Factor): boolean =>
    Boolean(outcome.draws) || Object.hasOwn(outcome.posterior ?? {}, name);

  const finished = (tensors: Tensors): Tensors =>
    Object.fromEntries(
      problem.factors.map((factor) => {
        const toFill = untouched.filter((each) => each.factor === factor && !isBayesian(factor) && !takesPrior(factor));
        const found = tensors[factor.name];
        const tensor: DenseTensor = {
          ...found,
          data: toFill.length ? found.data.slice() : found.data,
          axes: [...factor.indices],
        };
        for (const rows of toFill) fillWithMean(tensor, rows);
        return [factor.name, factor.labels.some(Boolean) ? { ...tensor, labels: factor.labels } : tensor];
      }),
    );
  const withLatest = (history: number[], last: number): number[] => (endsAtCheck ? history : [...history, last]);

  return {
    ...outcome,
    factors: finished(outcome.factors),
    model: problem.model.text,
    indices: Object.fromEntries(problem.indices),
    known: Object.fromEntries([...problem.known].map(([name, { data }]) => [name, data])),
    columns: Object.fromEntries(
      problem.observations.flatMap(({ name, data }) => (data.axes ? [[name, data.axes]] : [])),
    ),
    sample: Object.fromEntries(problem.observations.map(({ name, data }) => [name, sampleOf(data)])),
    settings,
    method: solver.method,
    backend,
    loss,
    history: withLatest(course.history, latest.loss),
    iterations: course.iterations,
    converged: course.converged,
    aborted,
    warnings: [
      ...warnings,
      ...problem.warnings,
      ...(solver.warnings?.(problem) ?? []),
      ...untouched.map((each) => describeUntouched(each, isBayesian(each.factor))),
    ],
    validation:
      heldOutLoss === undefined
        ? undefined
        : { loss: heldOutLoss, history: withLatest(course.heldOutHistory, latest.heldOutLoss!), iteration },
    checkpoint: { ...attempts, fingerprint: fingerprintOf(problem) },
  };
}
