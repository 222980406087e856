/** Checks a fit on every rank, and shares out its observations. */
import { PolyadError } from '../../base/errors.js';
import { precisionOf } from '../../kernels/open.js';
import { toTensor } from '../../tensor/convert.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import { holdOut } from '../../tensor/holdout.js';
import { cellCount } from '../../tensor/shape.js';
import { isSparse, type DenseTensor, type Tensor } from '../../tensor/types.js';
import { ModelError, type Model, type Observation } from '../language/model.js';
import type { Ranks, Split } from '../plan/shard.js';
import { namedTensors } from '../problem/bind.js';
import { withObservations, type Index, type Observed, type Problem } from '../problem/problem.js';
import { summarize } from '../problem/summary.js';
import { weightsByName } from '../problem/weights.js';
import { checkRecipe, taskOf, type Task } from '../run/job.js';
import type { FitOptions, Recipe } from '../run/options.js';
import { bindWithValidation } from '../run/validation.js';
import { METHODS } from '../solvers/methods.js';
import { requireSame } from './agree.js';
import { emptyLike, type Communicator } from './communicator.js';
import { CopiedPart, Part } from './part.js';
import { bindPart, reordered, shareOf } from './share.js';
import { balance, chooseLocalSet, splitIndexOf, splitOf } from './split.js';

function requireServed(model: Model): void {
  const scalar = model.observations.find(({ indices }) => !indices.length);
  if (scalar) throw new ModelError(model.text, scalar.at, 'under MPI an observation needs an index to be shared along');
}

/** The options with a share of the cells held out as a tensor. Every rank draws the same ones. */
function withHeldOut({ observations: [{ name }] }: Model, options: FitOptions, seed: number): FitOptions {
  const { validation, data } = options;
  if (typeof validation !== 'number') return options;
  if (data[name] instanceof Part)
    throw new PolyadError(
      'under MPI a share of the cells cannot be held out of a part; give the held-out cells as a tensor',
    );
  const { train, test } = holdOut(toTensor(data[name]), validation, seed);
  return { ...options, data: { ...data, [name]: train }, validation: { [name]: test } };
}

/** Observations become parts, and every other tensor whole. */
async function prepared(world: Communicator, model: Model, options: FitOptions): Promise<FitOptions> {
  const copies: Record<string, unknown> = {};
  const given = { ...options, weights: weightsByName(model, options.weights) };
  const prepare = async (option: 'data' | 'weights' | 'init' | 'validation'): Promise<Record<string, Tensor>> => {
    const inputs = Object.entries(given[option] ?? {}).filter(([, input]) => input !== undefined);
    requireSame(world, { [`the names in ${option}`]: inputs.map(([name, input]) => [name, input instanceof Part]) });
    const tensors: [string, Tensor][] = [];
    for (const [name, input] of inputs) {
      const part =
        input instanceof Part ? input : new CopiedPart(namedTensors(option, { [name]: input }, [name]).get(name)!);
      copies[`${option} ${name}`] = [part.shape, part.labels, part instanceof CopiedPart && summarize(part.tensor)];
      const isObserved = option === 'data' && model.observations.some((observation) => observation.name === name);
      tensors.push([name, isObserved ? part : await part.whole()]);
    }
    return Object.fromEntries(tensors);
  };
  const tensors = { data: await prepare('data'), init: await prepare('init'), validation: await prepare('validation') };
  const weights = await prepare('weights');
  // A part does not show its absent zeros, beside which the cells that the weights do not list weigh 1.
  for (const [name, tensor] of Object.entries(weights))
    if ((tensors.data[name] as Part)?.hasAbsentZeros && isSparse(tensor))
      weights[name] = { ...tensor, absent: 'missing' };
  requireSame(world, copies, "a plain tensor or one file must be the same on all; give a rank's own entries as a part");
  return { ...options, ...tensors, weights };
}

function joinRows(world: Communicator, own: DenseTensor, axis: number, bounds: readonly number[]): DenseTensor {
  // With the axis outermost, each rank's rows are one run of memory.
  const outermost = (list: number[]): number[] => [list[axis], ...list.toSpliced(axis, 1)];
  const shape = own.shape.with(axis, bounds.at(-1)!);
  const { data, stride } = rowMajor(emptyLike(own.data, cellCount(shape)), outermost(shape));
  bounds.slice(1).forEach((end, rank) => {
    const rows = data.subarray(bounds[rank] * stride[0], end * stride[0]);
    if (!rows.length) return;
    if (rank === world.rank)
      rows.set(contiguous({ ...own, shape: outermost(own.shape), stride: outermost(own.stride) }));
    world.broadcast(rows, rank);
  });
  return { data, shape, stride: stride.slice(1).toSpliced(axis, 0, stride[0]), offset: 0 };
}

/** Where each observation is cut. */
class Sharing {
  readonly local?: Index;
  private readonly bounds = new Map<Observation, number[]>();
  private readonly localBounds: number[] = [];

  constructor(
    private readonly world: Communicator,
    private readonly problem: Problem,
    partOf: (observation: Observation) => Part,
  ) {
    const { observations, indices } = problem;
    const sizes = observations.map((each) =>
      partOf(each)
        .storedAlong(0)
        .reduce((a, b) => a + b, 0),
    );
    this.local = chooseLocalSet(problem, observations[sizes.indexOf(Math.max(...sizes))]);

    const onLocalRows = new Float64Array(this.local?.size ?? 0);
    for (const observation of observations) {
      const index = splitIndexOf(problem, observation, this.local);
      const [part, axis] = [partOf(observation), observation.indices.indexOf(index)];
      const stored = reordered(part.storedAlong(axis), part.labels?.[axis], indices.get(index)!) as Float64Array;
      if (indices.get(index) === this.local) stored.forEach((count, row) => (onLocalRows[row] += count));
      else this.bounds.set(observation, balance(stored, world.size));
    }
    if (this.local) this.localBounds = balance(onLocalRows, world.size);
  }

  of(observation: Observation): { split: Split; bounds: number[] } {
    const bounds = this.bounds.get(observation) ?? this.localBounds;
    return { bounds, split: splitOf(splitIndexOf(this.problem, observation, this.local), bounds, this.world.rank) };
  }

  get ranks(): Ranks {
    const { world, localBounds } = this;
    const names = [...this.problem.indices].flatMap(([name, index]) => (index === this.local ? [name] : []));
    return {
      isFirst: world.rank === 0,
      local: new Map(names.map((name) => [name, splitOf(name, localBounds, world.rank)])),
      add: (values) => void world.add(values),
      gather: (value) => world.gather(value),
      join: (tensor, axis) => joinRows(world, tensor, axis, localBounds),
    };
  }
}

export async function shareTask(world: Communicator, unchecked: Recipe): Promise<Task> {
  const { recipe, model, settings } = checkRecipe(unchecked);
  const given = recipe.options;
  requireSame(world, {
    'the model': recipe.text,
    'the settings': [settings, given.sizes, given.fixed, given.center, given.scale],
    'the fit to resume': given.resume?.history,
    'the precision': precisionOf(given),
  });
  requireServed(model);
  const options = await prepared(world, model, withHeldOut(model, given, settings.seed));
  const partOf = ({ name }: Observation): Part => options.data[name] as Part;
  const centres =
    METHODS[settings.method].centres === true && !model.observations.some((each) => partOf(each)?.hasAbsentZeros);
  const { problem: outline, heldOut } = bindWithValidation(model, options, settings, centres);
  const sharing = new Sharing(world, outline, partOf);

  const bound: Observed[] = [];
  for (const observation of outline.observations) {
    const { split, bounds } = sharing.of(observation);
    const indices = observation.indices.map((index) => outline.indices.get(index)!);
    bound.push(await bindPart(observation, partOf(observation), indices, split, bounds));
  }
  const share = (observed: Observed): Observed => {
    const observation = outline.observations.find(({ at }) => at === observed.at)!;
    return shareOf(world, observed, sharing.of(observation).split);
  };
  const problem = { ...withObservations(outline, bound.map(share)), ranks: sharing.ranks };
  return taskOf(recipe, { problem, heldOut: heldOut.map(share) }, settings);
}
