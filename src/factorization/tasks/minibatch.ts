/** Stochastic variational inference (Hoffman et al. 2013), for data that is read as a stream of batches. */
import { atOnce } from '../../base/work.js';
import { listOf, PolyadError, show } from '../../base/errors.js';
import {
  between,
  passing,
  readOptions,
  rowsOf,
  unused,
  wholeNumber,
  within,
  type OptionTable,
} from '../../base/options.js';
import { reworded } from '../../io/messages.js';
import { add, mul, sub } from '../../kernels/formulas/expr.js';
import { BACKEND_OPTIONS, withSession, type BackendOptions } from '../../kernels/open.js';
import type { Session } from '../../kernels/session.js';
import type { TensorInput } from '../../tensor/convert.js';
import { LabelIndex, type Label } from '../../tensor/labels.js';
import type { Workspace } from '../delta/workspace.js';
import { ModelError, operandsOf, timeOf, type Model, type Reference } from '../language/model.js';
import { scalar } from '../plan/field.js';
import { inPrecisionOf } from '../result/precision.js';
import { ifWanted, type AbortOptions } from '../run/abort.js';
import { chooseSolver } from '../solvers/choose.js';
import { randomStarts } from '../solvers/starts.js';
import { align, checkAgainstIndices } from '../problem/align.js';
import { namedTensors } from '../problem/bind.js';
import { indexSets } from '../problem/indices.js';
import { isNormalised, normalisedIndices, type Index, type Tensors } from '../problem/problem.js';
import { Fitted } from '../result/fitted.js';
import type { Attempts } from '../result/record.js';
import { attach, plannedFor } from '../run/fit.js';
import { checkTask, type Task } from '../run/job.js';
import { drive } from '../run/loop.js';
import { HOOKS, SETTINGS, type FitOptions } from '../run/options.js';
import { checkpointOf, recordOf, type RanOn } from '../run/result.js';
import { planLoss } from '../solvers/loss.js';
import type { Outcome, Run, Saved } from '../solvers/run.js';
import { Sweep } from '../solvers/sweep.js';
import { parseModel } from '../solvers/vocabulary.js';
import type { Evidence } from '../updates/contract.js';
import { evidenceOf } from '../updates/evidence.js';
import { canPad, capacityFor, factorsFor, padded, unpadded, type Capacity } from './padding.js';

/** The tensors of one batch, by name, as `fit` takes them in `data`. */
export type Batch = Readonly<Record<string, TensorInput>>;

export interface MinibatchOptions extends Pick<
  FitOptions,
  | 'sizes'
  | 'seed'
  | keyof BackendOptions
  | 'onProgress'
  | keyof AbortOptions
  | 'checkpointEvery'
  | 'onCheckpoint'
  | 'resume'
> {
  /** The index along which the batches are cut, such as the documents. */
  index: string;
  /** Its size in the whole data, counting each row once however many passes there are. */
  total: number;
  /** By index, all its labels, where the first batch may lack some. */
  labels?: Readonly<Record<string, readonly Label[]>>;
  /** Updates of a batch's own rows before each step. Default 30. */
  rounds?: number;
  /** The first batch has the weight 1, and batch t after it (t + delay)^−forgetting. Default 1. */
  delay?: number;
  /** See `delay`. Default 0.7. */
  forgetting?: number;
}

const OPTIONS: OptionTable = {
  ...passing(['sizes', 'index', 'labels']),
  ...rowsOf(SETTINGS, ['seed', 'checkpointEvery']),
  ...HOOKS,
  ...BACKEND_OPTIONS,
  total: { ...wholeNumber(1), required: true },
  rounds: { ...wholeNumber(1), default: 30 },
  delay: { ...between(1, Number.MAX_VALUE, '1 or more'), default: 1 },
  forgetting: { ...between(0.5 + Number.EPSILON, 1, 'above 0.5 and at most 1'), default: 0.7 },
  ...unused(['validation', 'patience'], "a held-out cell's row is in no batch, so it has no estimate"),
  ...unused(
    ['iterations', 'tolerance', 'restarts', 'checkEvery'],
    'the stream is read once, with a step and a loss for each batch',
  ),
  ...unused(['mpi'], 'each step follows from the last, and a batch is too small to share'),
};

/** One step: it fits a batch's own rows, and then moves the shared factors' statistics towards the batch's. */
class Step {
  readonly workspace: Workspace;
  readonly operations: number;
  readonly sweep: Sweep;
  /** From these starts, but for the shared factors, which are where the step before left them. */
  readonly run: (starts: Tensors, previous?: Saved) => Promise<{ loss: number; outcome: Outcome; saved: Saved }>;

  /** `shares` are the whole data over the batch, and the batch's weight. */
  constructor(
    task: Task,
    isLocal: (reference: Reference) => boolean,
    [rounds, ...shares]: number[],
    storageLength?: number,
  ) {
    const sweep = (this.sweep = new Sweep(task.solver, task.settings, { storageLength }));
    const workspace = (this.workspace = sweep.workspace);
    const [own, shared] = [true, false].map((local) =>
      sweep.parts.filter(({ site }) => isLocal(site.factor) === local),
    );
    const local = workspace.routine('sweep', (script) => atOnce(sweep.update(script, own)));
    const step = workspace.routine('step', (script) => {
      for (const { site, update } of workspace.problem.padding ? own : []) {
        const means = [workspace.field(site.factor), update.geometric!.field];
        script.assignAll(means.map((field) => [field, workspace.unpadded(field)]));
      }
      // As numbers, a weight or a scale of 1 would drop out of the formula, and so make another kernel.
      const [scale, weight] = shares.map((share) => scalar(share));
      // Every statistic is taken before any shared factor moves.
      const evidence = shared.map(({ site }): Evidence => {
        const ofBatch = evidenceOf(site, () => undefined);
        const [counts, exposure] = ofBatch.counts(script).map((value, n) => {
          const average = workspace.stateField(`${site.factor.name}.mean${n ? 'Exposure' : 'Counts'}`, site.factor);
          script.assign(average, add(average, mul(weight, sub(mul(scale, value), average))));
          return average;
        });
        return { ...ofBatch, counts: () => [counts, exposure] };
      });
      shared.forEach(({ update }, n) => update.record(script, evidence[n]));
    });
    const [start, loss] = [sweep.planStart(), planLoss(sweep)];
    const settle = workspace.routine('settle', (script) => shared.forEach(({ update }) => update.settle?.(script)));
    this.operations = local.operations;
    this.run = async (starts, previous) => {
      await start(starts, 0);
      for (const { factor } of previous ? shared.map(({ site }) => site) : []) {
        workspace.write(workspace.field(factor), previous!.factors[factor.name]);
        for (const [name, field] of workspace.stateOf(factor)) workspace.write(field, previous!.state[name]);
      }
      await local.run(rounds);
      await step.run();
      if (!previous) await settle.run();
      const outcome = await sweep.outcome();
      const saved = { factors: outcome.factors, state: await workspace.readNamed(workspace.state), hostState: {} };
      return { loss: await loss(), outcome, saved };
    };
  }
}

/** The names of the index that is cut. */
function cutOf(model: Model, index: string, sets: ReadonlyMap<string, string[]>): string[] {
  const cut = sets.get(index);
  if (!cut) throw new PolyadError(`index must be ${listOf([...sets.keys()])}, not ${show(index)}`);
  const refuse = ({ at }: { at: number }, reason: string): never => {
    throw new ModelError(model.text, at, reason);
  };
  for (const observation of model.observations) {
    const { name, indices, likelihood } = observation;
    if (indices.filter((each) => cut.includes(each)).length !== 1)
      refuse(observation, `${name} must have ${index} once, to be cut into batches`);
    if (!likelihood.counts)
      refuse(observation, `minibatches average counts, and ${name} is ${likelihood.name}; use fit`);
  }
  for (const prior of model.priors) {
    const { name, indices } = operandsOf(model).find((operand) => operand.name === prior.factors[0])!;
    if (isNormalised({ prior }) && normalisedIndices({ prior, indices }).some((each) => cut.includes(each)))
      refuse(prior, `${name} cannot sum to 1 over ${index}, which is cut`);
    if (prior.kind.centresAlong && indices.some((each) => cut.includes(each)))
      refuse(prior, `${name} learns its centres from all its rows, so ${index} cannot be cut; use fit`);
    if (cut.includes(timeOf(prior)!)) refuse(prior, `${name} cannot walk over ${index}, which is cut`);
  }
  return cut;
}

/** The batch with its labels in the order of the indices that are settled. */
function aligned(model: Model, batch: Batch, settled: ReadonlyMap<string, Index>): Batch {
  const references = [...model.observations, ...operandsOf(model)];
  const names = references.map(({ name }) => name);
  const tensors = [...namedTensors('data', batch, names)].map(([name, tensor]) => {
    const targets = references[names.indexOf(name)].indices.map(
      (index, axis) => settled.get(index) ?? { size: tensor.shape[axis], labels: tensor.labels?.[axis] ?? null },
    );
    checkAgainstIndices(name, tensor, targets);
    return [name, align(tensor, targets)];
  });
  return Object.fromEntries(tensors);
}

/**
 * The result has the shared factors, and the rows of the last batch. Its history is each batch's own loss. To resume, give
 * the same stream from its start: the batches that were fitted are passed over.
 */
export async function fitMinibatches(
  text: string,
  batches: Iterable<Batch> | AsyncIterable<Batch>,
  given: MinibatchOptions,
): Promise<Fitted> {
  given?.signal?.throwIfAborted();
  const model = parseModel(text);
  const sets = indexSets([...model.observations, ...operandsOf(model)]);
  const cut = cutOf(model, given?.index, sets);
  const isLocal = ({ indices }: Reference): boolean => indices.some((index) => cut.includes(index));
  const warnings: string[] = [];
  const options = readOptions('fitMinibatches', OPTIONS, given, warnings) as Required<MinibatchOptions>;
  const settled = new Map<string, Index>();
  for (const [index, given] of Object.entries(options.labels ?? {})) {
    if (!sets.has(index) || cut.includes(index))
      throw new PolyadError(`labels names ${show(index)}, which is no shared index`);
    const { labels } = new LabelIndex(given);
    for (const member of sets.get(index)!) settled.set(member, { size: labels.length, labels });
  }

  const { sizes, seed, signal, onProgress, onCheckpoint, resume } = options;
  const common = {
    ...inPrecisionOf(resume, within(BACKEND_OPTIONS, options)),
    sizes,
    seed,
    iterations: 1,
    tolerance: 0,
    method: 'vb' as const,
  };
  const stream = (async function* (): AsyncGenerator<Batch> {
    yield* batches;
  })();
  let [task, ranOn, last]: [Task?, RanOn?, Awaited<ReturnType<Step['run']>>?] = [];
  let capacity: Capacity | undefined;
  const moves = new Set<string>();

  /** Reads batch n, from 0, and does the work on it. */
  const withBatch = async (n: number, work?: (task: Task) => Promise<void>): Promise<void | false> => {
    const { value: batch, done } = await stream.next();
    if (done && !n) throw new PolyadError('there was no batch to fit');
    if (done) return false;
    try {
      task = checkTask({ text, warnings, options: { ...common, data: aligned(model, batch, settled) } });
      for (const [index, each] of task.solver.problem.indices) if (!cut.includes(index)) settled.set(index, each);
      capacity = capacityFor(task.solver.problem, cut, capacity);
      await work?.(task);
    } catch (error) {
      throw error instanceof ModelError ? error : reworded(error, (cause) => `batch ${n + 1}: ${cause}`);
    }
  };
  const step = async (own: Task, done: number): Promise<void> => {
    const rows = own.solver.problem.indices.get(options.index)!.size;
    if (rows > options.total) throw new PolyadError(`it has ${rows} rows, and the total is given as ${options.total}`);
    const numbers = [options.rounds, options.total / rows, done ? (done + options.delay) ** -options.forgetting : 1];
    const planned = new Step(own, isLocal, numbers);
    const runIn = async (session: Session): ReturnType<Step['run']> => {
      const [{ problem }, starts] = [own.solver, randomStarts(planned.sweep, own, 0)];
      const isPadded = session.backend === 'webgpu' && canPad(problem, cut);
      const task = isPadded ? { ...own, solver: chooseSolver(padded(problem, cut, capacity!), common.method) } : own;
      const plan = (length?: number): Step => new Step(task, isLocal, numbers, length);
      const { workspace, run } = plannedFor(isPadded ? plan() : planned, session, plan);
      attach(workspace, session);
      ranOn = session;
      if (!isPadded) return run(starts, last?.saved);
      const found = await run(factorsFor(workspace.problem, starts), last?.saved);
      return { ...found, outcome: unpadded(problem, cut, found.outcome) };
    };
    last = await withSession(common, planned.operations, runIn, (warning) => moves.add(warning));
  };
  const run: Run = {
    operationsPerSweep: Infinity,
    start: async () => {},
    sweep: (_, done) => withBatch(done, (own) => step(own, done)),
    loss: async () => last!.loss,
    outcome: async () => last!.outcome,
    save: async () => last!.saved,
    restore: (saved) => void (last = { ...resume.record.checkpoint!.current.latest, saved }),
  };
  const fitted = (attempts: Attempts, aborted: boolean): Fitted => {
    ranOn ??= { backend: resume.backend, precision: resume.precision, target: resume.record.checkpoint!.target };
    return new Fitted(recordOf(task!, attempts, ranOn, { aborted, warnings: [...moves] }));
  };
  try {
    for (let n = 0; n < (resume?.iterations ?? 0); n++) await withBatch(n);
    const { aborted, ...attempts } = await drive(
      run,
      { iterations: Infinity, tolerance: 0, checkEvery: 1, checkpointEvery: options.checkpointEvery },
      {
        onProgress,
        isAborted: () => Boolean(last && signal?.aborted),
        onCheckpoint: onCheckpoint && (async (reached) => onCheckpoint(fitted(reached, true))),
      },
      resume && checkpointOf(resume.record, task!),
    );
    return ifWanted(fitted(attempts, aborted), options);
  } finally {
    await stream.return(undefined);
  }
}
