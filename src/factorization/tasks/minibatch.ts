/** Stochastic variational inference (Hoffman et al. 2013), for data that is read as a stream of batches. */
import { add, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { reworded } from '../../io/messages.js';
import type { TensorInput } from '../../tensor/convert.js';
import { checkInteger, listOf, PolyadError, show } from '../../base/errors.js';
import { LabelIndex, type Label } from '../../tensor/labels.js';
import { runPlanned } from '../run/fit.js';
import { Fitted } from '../result/fitted.js';
import { checkTask, planJob } from '../run/job.js';
import { ModelError, operandsOf, type Model, type Reference } from '../language/model.js';
import { parseModel } from '../language/parse.js';
import type { FitOptions } from '../run/options.js';
import type { Field } from '../plan/field.js';
import { align, checkAgainstIndices } from '../problem/align.js';
import { namedTensors } from '../problem/bind.js';
import { indexSets } from '../problem/indices.js';
import { freeFactors, type Factor, type Index } from '../problem/problem.js';
import type { Attempt } from '../result/record.js';
import type { Solver } from '../solvers/solver.js';
import { vb } from '../solvers/vb.js';
import { MeanField, stateOf } from '../bayes/mean-field.js';
import { isNormalised, normalisedIndices } from '../priors/simplex.js';

/** The tensors of one batch, by name, as `fit` takes them in `data`. */
export type Batch = Readonly<Record<string, TensorInput>>;

export interface MinibatchOptions extends Pick<
  FitOptions,
  'sizes' | 'seed' | 'backend' | 'threads' | 'deviceLimits' | 'onProgress' | 'signal'
> {
  /** The index along which the batches are cut, such as the documents. */
  index: string;
  /** Its size in the whole data, counting each row once however many passes there are. */
  total: number;
  /** By index, all its labels, where the first batch may lack some. */
  labels?: Readonly<Record<string, readonly Label[]>>;
  /** Updates of a batch's own rows before each step. Default 30. */
  rounds?: number;
  /** Batch t, from 0, has the weight (t + delay)^−forgetting. Defaults 1 and 0.7. */
  delay?: number;
  forgetting?: number;
}

interface Step {
  readonly isLocal: (reference: Reference) => boolean;
  readonly rounds: number;
  /** The whole data over the batch. */
  readonly scale: number;
  readonly weight: number;
  /** Where the step before left the shared factors. */
  readonly previous?: Attempt;
}

/** A solver whose one sweep fits the batch's rows, and then moves the shared factors' statistics towards the batch's. */
function stepSolver({ isLocal, rounds, scale, weight, previous }: Step): Solver {
  const plan: Solver['plan'] = (workspace) => {
    const q = new MeanField(workspace);
    const factors = freeFactors(workspace.problem);
    const shared = factors.filter((factor) => !isLocal(factor));
    const local = workspace.routine('sweep', (script) => {
      for (const factor of factors.filter(isLocal)) q.of(factor).update(script, ...q.statistics(script, factor));
    });
    const step = workspace.routine('step', (script) => {
      const averaged = (factor: Factor, name: string, ofBatch: Expr): Field => {
        const average = workspace.stateField(`${factor.name}.${name}`, factor);
        script.assign(average, add(average, mul(weight, sub(mul(scale, ofBatch), average))));
        return average;
      };
      // Every statistic is taken before any shared factor moves.
      const averages = shared.map((factor) => {
        const [counts, exposure] = q.statistics(script, factor);
        return [averaged(factor, 'meanCounts', counts), averaged(factor, 'meanExposure', exposure)] as const;
      });
      shared.forEach((factor, n) => q.of(factor).update(script, ...averages[n]));
    });
    const begin = q.planBegin();

    return {
      async start() {
        q.temper(false);
        await begin.run();
        if (!previous) return;
        for (const factor of shared) {
          workspace.write(workspace.field(factor), previous.factors[factor.name]);
          for (const [name, field] of stateOf(workspace, factor)) workspace.write(field, previous.state[name]);
        }
      },
      async sweep() {
        await local.run(rounds);
        await step.run();
      },
      loss: q.planLoss(),
      outcome: () => q.outcome(),
    };
  };
  return { ...vb, plan };
}

function checkSchedule({
  total,
  rounds = 30,
  delay = 1,
  forgetting = 0.7,
}: MinibatchOptions): [number, number, number] {
  checkInteger('total', total, 1);
  if (!(delay >= 1 && delay < Infinity)) throw new PolyadError(`delay must be 1 or more, not ${show(delay)}`);
  if (!(forgetting > 0.5 && forgetting <= 1)) {
    throw new PolyadError(`forgetting must be above 0.5 and at most 1, not ${show(forgetting)}`);
  }
  return [checkInteger('rounds', rounds, 1), delay, forgetting];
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

/** The result has the shared factors, and the rows of the last batch. Its history is each batch's own loss. */
export async function fitMinibatches(
  text: string,
  batches: Iterable<Batch> | AsyncIterable<Batch>,
  options: MinibatchOptions,
): Promise<Fitted> {
  options?.signal?.throwIfAborted();
  const model = parseModel(text);
  const sets = indexSets([...model.observations, ...operandsOf(model)]);
  const cut = sets.get(options?.index);
  if (!cut) throw new PolyadError(`index must be ${listOf([...sets.keys()])}, not ${show(options?.index)}`);
  const uncut = model.observations.find(({ indices }) => indices.filter((index) => cut.includes(index)).length !== 1);
  if (uncut)
    throw new ModelError(text, uncut.at, `${uncut.name} must have ${options.index} once, to be cut into batches`);
  const across = model.priors.find((prior) => {
    const { indices } = operandsOf(model).find(({ name }) => name === prior.factor)!;
    return isNormalised({ prior }) && normalisedIndices({ prior, indices }).some((index) => cut.includes(index));
  });
  if (across)
    throw new ModelError(text, across.at, `${across.factor} cannot sum to 1 over ${options.index}, which is cut`);
  const isLocal = ({ indices }: Reference): boolean => indices.some((index) => cut.includes(index));
  const [rounds, delay, forgetting] = checkSchedule(options);

  const settled = new Map<string, Index>();
  for (const [index, given] of Object.entries(options.labels ?? {})) {
    if (!sets.has(index) || cut.includes(index))
      throw new PolyadError(`labels names ${show(index)}, which is no shared index`);
    const { labels } = new LabelIndex(given);
    for (const member of sets.get(index)!) settled.set(member, { size: labels.length, labels });
  }

  const { sizes, seed, backend, threads, deviceLimits, signal } = options;
  const history: number[] = [];
  let fitted: Fitted | undefined;
  for await (const batch of batches) {
    try {
      const data = aligned(model, batch, settled);
      const settings = { data, sizes, seed, backend, threads, deviceLimits, iterations: 1, method: 'vb' as const };
      const task = await checkTask(text, settings);
      for (const [index, each] of task.problem.indices) if (!cut.includes(index)) settled.set(index, each);
      const rows = task.problem.indices.get(options.index)!.size;
      if (rows > options.total)
        throw new PolyadError(`it has ${rows} rows, and the total is given as ${options.total}`);
      const weight = fitted ? (history.length + delay) ** -forgetting : 1;
      const previous = fitted?.record.checkpoint!.current;
      const solver = stepSolver({ isLocal, rounds, scale: options.total / rows, weight, previous });
      fitted = await runPlanned(planJob({ ...task, solver }), settings);
    } catch (error) {
      throw error instanceof ModelError ? error : reworded(error, (cause) => `batch ${history.length + 1}: ${cause}`);
    }
    history.push(fitted.loss);
    options.onProgress?.({ iteration: history.length, iterations: Infinity, restart: 0, loss: fitted.loss });
    if (signal?.aborted) break;
  }
  if (!fitted) throw new PolyadError('there was no batch to fit');
  const aborted = Boolean(signal?.aborted);
  return new Fitted({ ...fitted.record, history, iterations: history.length, aborted, checkpoint: undefined });
}
