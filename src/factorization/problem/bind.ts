import { listOf, PolyadError, show } from '../../base/errors.js';
import { filled, mapped, pausable, type Work } from '../../base/work.js';
import { toDense, toTensor, type TensorInput } from '../../tensor/convert.js';
import { rowMajor } from '../../tensor/dense.js';
import { cellCount } from '../../tensor/shape.js';
import { isSparse, type DenseTensor, type Tensor } from '../../tensor/types.js';
import {
  inputsOf,
  ModelError,
  operandsOf,
  priorOf,
  type Model,
  type Observation,
  type Product,
  type Reference,
} from '../language/model.js';
import { align, mentioned } from './align.js';
import { settleIndices } from './indices.js';
import type { Factor, Index, Known, Observed, Problem } from './problem.js';
import { findCell, storedValues, summarize, withValues, type Summary } from './summary.js';
import { joinWeights, weighed, weightsByName, type WeightsInput } from './weights.js';
import { checkLongAxes } from './untouched.js';

export interface DataOptions {
  /** The observed tensors, and the known operands, by name. */
  data: Readonly<Record<string, TensorInput>>;
  /**
   * By observation, a weight for each cell, from 0 to 1e30, which multiplies its loss. A tensor alone is for the first
   * observation. A cell of weight 0 is missing, and a held-out cell takes its weight too.
   */
  weights?: WeightsInput;
  /** Sizes of the indices that the data does not settle, such as the rank. */
  sizes?: Readonly<Record<string, number>>;
  /** Starts for factors, used as given. A labelled start is matched by label. */
  init?: Readonly<Record<string, TensorInput>>;
  /** Factors to hold at their `init`. */
  fixed?: readonly string[];
}

/** Checks each tensor, and that the model has a use for it. */
export const namedTensors = pausable(function* (
  option: string,
  inputs: Readonly<Record<string, TensorInput>> | undefined,
  names: readonly string[],
): Work<Map<string, Tensor>> {
  const tensors = new Map<string, Tensor>();
  for (const [name, input] of Object.entries(inputs ?? {})) {
    if (input === undefined) continue;
    if (!names.includes(name)) {
      throw new PolyadError(`${option} has ${show(name)}, but may only have ${listOf([...new Set(names)])}`);
    }
    try {
      tensors.set(name, yield* toTensor.work(input));
    } catch (error) {
      throw error instanceof PolyadError ? new PolyadError(`${option} ${name}: ${error.message}`) : error;
    }
  }
  return tensors;
});

function refuseCell(name: string, tensor: Tensor, test: (value: number) => boolean, reason: string): void {
  const cell = findCell(name, tensor, test);
  if (cell) throw new PolyadError(`${cell}, but ${reason}`);
}

function checkFinite(name: string, tensor: Tensor, { min, max }: Summary): void {
  if (min > -Infinity && max < Infinity) return;
  refuseCell(name, tensor, (x) => Math.abs(x) === Infinity, 'values must be finite; mark a missing cell with NaN');
}

function checkSupport(observed: Observed): void {
  const { name, data, summary, likelihood } = observed;
  checkFinite(name, data, summary);
  for (const [test, reason] of likelihood.forbids?.(observed) ?? []) {
    refuseCell(name, data, test, reason);
    if (summary.min === 0 && test(0)) throw new PolyadError(`the absent cells of ${name} are zero, but ${reason}`);
  }
}

/** Data far from zero would lose its digits in f32, so a fixed scalar term is taken off it here, in f64. */
function centred(observation: Observation, tensor: Tensor, fixed: ReadonlyMap<string, Tensor>): Partial<Observed> {
  const isOrigin = ([first, another]: Product): boolean => !another && fixed.get(first.name)?.shape.length === 0;
  const products = observation.products.filter((product) => !isOrigin(product));
  const canMove = observation.likelihood.hasNoise && !(isSparse(tensor) && tensor.absent === 'zero');
  if (!canMove || !products.length) return {};
  const terms = observation.products.filter(isOrigin).map(([{ name }]) => storedValues(fixed.get(name)!)[0]);
  return { products, origin: terms.reduce((total, term) => total + term, 0) };
}

function* shifted(tensor: Tensor, origin?: number): Work<Tensor> {
  if (!origin) return tensor;
  const given = storedValues(tensor);
  return withValues(tensor, yield* filled(new Float64Array(given.length), (n) => given[n] - origin));
}

export const bindObservation = pausable(function* (
  observation: Observation & Pick<Observed, 'origin' | 'weighting'>,
  tensor: Tensor,
  indices: readonly Index[],
): Work<Observed> {
  const { name, origin, weighting } = observation;
  const aligned = yield* shifted(align(tensor, indices), origin);
  let present = isSparse(tensor) && tensor.absent === 'zero' ? mentioned(tensor, indices) : indices.map(() => null);
  const data = weighting ? weighed(name, aligned, weighting, present) : aligned;
  if (!isSparse(data)) present = indices.map(() => null);
  const cells = cellCount(present.map((flags, axis) => flags?.reduce((a, b) => a + b) ?? indices[axis].size));
  const observed = { ...observation, data, present, summary: yield* summarize.work(data, cells) };
  checkSupport(observed);
  return observed;
});

function* bindKnown(name: string, tensor: Tensor, indices: readonly Index[], warnings: string[]): Work<Known> {
  const own = yield* summarize.work(tensor);
  checkFinite(name, tensor, own);
  const reason = 'a known operand can have no missing cell';
  if (own.marked) refuseCell(name, tensor, Number.isNaN, reason);
  if (own.observed < cellCount(tensor.shape)) {
    throw new PolyadError(`the absent cells of ${name} are missing, but ${reason}; give it absent 'zero'`);
  }
  mentioned(tensor, indices).forEach((flags, axis) => {
    const lacking = flags && indices[axis].labels!.filter((_, i) => !flags[i]);
    if (lacking) warnings.push(`${name} lacks ${lacking.length} labels, such as ${show(lacking[0])}; it is zero there`);
  });
  const data = align(isSparse(tensor) ? { ...tensor, absent: 'zero' as const } : tensor, indices, 0);
  return { data, summary: yield* summarize.work(data) };
}

function bindInit(name: string, tensor: Tensor, indices: readonly Index[]): DenseTensor {
  const start = toDense(tensor);
  refuseCell(`init ${name}`, start, (x) => !Number.isFinite(x), 'a start must be finite');
  return align(start, indices);
}

/** With `centres`, the data may be shifted, and so turn negative. */
export const bindProblem = pausable(function* (
  model: Model,
  options: DataOptions,
  centres: boolean = false,
): Work<Problem> {
  const operands = operandsOf(model);
  const names = [...new Set(operands.map(({ name }) => name))];
  const fail = ({ at }: { at: number }, reason: string): never => {
    throw new ModelError(model.text, at, reason);
  };
  const unsupplied = model.observations.find(
    ({ name }) => !Object.hasOwn(options?.data ?? {}, name) || options.data[name] === undefined,
  );
  if (unsupplied) {
    const given = listOf(Object.keys(options?.data ?? {}), 'and') || 'nothing';
    fail(unsupplied, `there is no data for ${unsupplied.name}; data has ${given}`);
  }
  const data = yield* namedTensors.work('data', options.data, [
    ...model.observations.map(({ name }) => name),
    ...names,
  ]);
  const lacking = model.priors.flatMap(inputsOf).filter(({ name }) => !data.has(name));
  const learned = names.filter((name) => !data.has(name) && !lacking.some((input) => input.name === name));
  if (!learned.length) fail(operands[0], 'every operand is supplied as data, so there is nothing to learn');
  const init = yield* namedTensors.work('init', options.init, learned);
  for (const prior of model.priors) {
    const supplied = prior.factors.find((name) => data.has(name));
    if (supplied) fail(prior, `${supplied} is supplied as data, so it takes no prior`);
  }
  const unstarted = options.fixed?.find((name) => !init.has(name));
  if (unstarted !== undefined)
    throw new PolyadError(`fixed names ${show(unstarted)}, which needs an init to be held at`);

  const warnings: string[] = [];
  // A prior's input that is not supplied is a constant: one feature, in one group.
  const elsewhere = [...model.observations, ...operands.filter((operand) => !lacking.includes(operand))].flatMap(
    (each) => each.indices,
  );
  const own = lacking.flatMap((input) => input.indices).filter((index) => !elsewhere.includes(index));
  const sizes = new Map([...own.map((index) => [index, 1] as const), ...Object.entries(options.sizes ?? {})]);
  const indices = yield* settleIndices.work(model, data, sizes, init, warnings);
  const indicesOf = (reference: Reference): Index[] => reference.indices.map((index) => indices.get(index)!);
  const firstUse = (name: string): Reference => operands.find((operand) => operand.name === name)!;

  const cells = learned.reduce(
    (total, name) => total + cellCount(indicesOf(firstUse(name)).map(({ size }) => size)),
    0,
  );
  for (const { name } of model.observations) checkLongAxes(name, data.get(name)!, 4 * cells);
  for (const input of lacking) {
    const shape = indicesOf(input).map(({ size }) => size);
    data.set(input.name, rowMajor(new Float32Array(cellCount(shape)).fill(1), shape));
    warnings.push(`there is no data for ${input.name}, which a prior names, so it is taken to be all ones`);
  }
  const fixed = new Map([...init].filter(([name]) => centres && options.fixed?.includes(name)));
  const weights = yield* namedTensors.work(
    'weights',
    weightsByName(model, options.weights),
    model.observations.map(({ name }) => name),
  );
  const observations = yield* mapped(model.observations, (each) => {
    const [tensor, own] = [data.get(each.name)!, weights.get(each.name)];
    const weighting = own && joinWeights(each.name, own, tensor, indicesOf(each), warnings);
    return bindObservation.work({ ...each, ...centred(each, tensor, fixed), weighting }, tensor, indicesOf(each));
  });
  const known = new Map<string, Known>();
  for (const name of names.filter((each) => data.has(each))) {
    known.set(name, yield* bindKnown(name, data.get(name)!, indicesOf(firstUse(name)), warnings));
  }
  const factors = learned.map(firstUse).map((first): Factor => {
    const { name } = first;
    const places = observations.flatMap((observed) =>
      observed.products.flatMap((product) =>
        product.filter((operand) => operand.name === name).map((reference) => ({ observed, product, reference })),
      ),
    );
    return {
      ...first,
      shape: indicesOf(first).map((index) => index.size),
      labels: indicesOf(first).map((index) => index.labels),
      prior: priorOf(model, name),
      places,
      init: init.has(name) ? bindInit(name, init.get(name)!, indicesOf(first)) : undefined,
      fixed: options.fixed?.includes(name) ?? false,
      isSigned: false,
    };
  });
  return { model, indices, observations, known, factors, warnings };
});
