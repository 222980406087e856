/** A stream of batches, each checked against the model and the batches before it. */
import { listOf, PolyadError, show } from '../../../base/errors.js';
import { reworded } from '../../../io/messages.js';
import type { TensorInput } from '../../../tensor/convert.js';
import { LabelIndex } from '../../../tensor/labels.js';
import { ModelError, operandsOf, timeOf, type Model, type Reference } from '../../language/model.js';
import { align, checkAgainstIndices } from '../../problem/align.js';
import { namedTensors } from '../../problem/bind.js';
import { indexSets } from '../../problem/indices.js';
import { isNormalised, normalisedIndices, type Index } from '../../problem/problem.js';
import { checkTask, type Task } from '../../run/job.js';
import type { Recipe } from '../../run/options.js';
import { parseModel } from '../../solvers/vocabulary.js';
import { capacityFor, type Capacity } from './padding.js';
import type { MinibatchOptions } from './fit.js';

/** The tensors of one batch, by name, as `fit` takes them in `data`. */
export type Batch = Readonly<Record<string, TensorInput>>;

export type CutOptions = Pick<MinibatchOptions, 'index' | 'total' | 'labels'>;

export interface CheckedBatch {
  readonly task: Task;
  /** The names of the index that is cut, and its size here. */
  readonly cut: readonly string[];
  readonly rows: number;
  readonly capacity: Capacity;
}

const setsOf = (model: Model): ReadonlyMap<string, string[]> =>
  indexSets([...model.observations, ...operandsOf(model)]);

/** Whether a factor has rows of its own in each batch. The others are shared. */
export const isLocal = ({ indices }: Reference, cut: readonly string[]): boolean =>
  indices.some((index) => cut.includes(index));

/** The names of the index that is cut. */
export function cutOf(model: Model, index: string): string[] {
  const sets = setsOf(model);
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

export class BatchStream {
  /** The indices that are not cut. */
  readonly settled = new Map<string, Index>();
  /** The last batch that was read. */
  latest?: CheckedBatch;
  private count = 0;
  private readonly model: Model;
  private readonly cut: string[];
  private readonly batches: AsyncGenerator<Batch>;

  /** Each batch is the `data` of the recipe in turn. */
  constructor(
    private readonly recipe: Recipe,
    batches: Iterable<Batch> | AsyncIterable<Batch>,
    private readonly options: CutOptions,
  ) {
    this.model = parseModel(recipe.text);
    this.cut = cutOf(this.model, options.index);
    for (const [index, given] of Object.entries(options.labels ?? {})) {
      const members = setsOf(this.model).get(index);
      if (!members || this.cut.includes(index))
        throw new PolyadError(`labels names ${show(index)}, which is no shared index`);
      const { labels } = new LabelIndex(given);
      for (const member of members) this.settled.set(member, { size: labels.length, labels });
    }
    this.batches = (async function* (): AsyncGenerator<Batch> {
      yield* batches;
    })();
  }

  private check(batch: Batch): CheckedBatch {
    const { recipe, cut, settled, options } = this;
    const task = checkTask({ ...recipe, options: { ...recipe.options, data: aligned(this.model, batch, settled) } });
    const { problem } = task.solver;
    for (const [index, each] of problem.indices) if (!cut.includes(index)) settled.set(index, each);
    const rows = problem.indices.get(options.index)!.size;
    if (rows > options.total) throw new PolyadError(`it has ${rows} rows, and the total is given as ${options.total}`);
    return { task, cut, rows, capacity: capacityFor(problem, cut, this.latest?.capacity) };
  }

  /** Reads a batch, and does the work on it. Gives false if there is none left. */
  async next(work?: (batch: CheckedBatch) => Promise<void>): Promise<void | false> {
    const { value, done } = await this.batches.next();
    if (done && !this.count) throw new PolyadError('there was no batch to fit');
    if (done) return false;
    this.count++;
    try {
      this.latest = this.check(value);
      await work?.(this.latest);
    } catch (error) {
      throw error instanceof ModelError ? error : reworded(error, (cause) => `batch ${this.count}: ${cause}`);
    }
  }

  async close(): Promise<void> {
    await this.batches.return(undefined);
  }
}
