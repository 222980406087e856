/** Split-half analysis: real components are found again in each half of the slices, and those that fit noise are not. */
import { checkChoice, PolyadError } from '../../base/errors.js';
import { Random } from '../../math/random.js';
import { toTensor, type TensorInput } from '../../tensor/convert.js';
import { operandsOf, timeOf, type Model, type Reference } from '../language/model.js';
import { align, checkAgainstIndices } from '../problem/align.js';
import { namedTensors } from '../problem/bind.js';
import { indexSets } from '../problem/indices.js';
import { stepsForNewRows } from '../problem/preprocessing.js';
import type { Tensors } from '../problem/problem.js';
import { labelledLike, weightsByName } from '../problem/weights.js';
import { loadingsOf, matchesOf, meanOf, unitColumns, type Loading } from '../result/factor-match.js';
import type { Fitted } from '../result/fitted.js';
import { recordIn, type Shaped } from '../result/layout.js';
import type { FittedInput } from '../result/model-file.js';
import { inPrecisionOf } from '../result/precision.js';
import type { FitRecord } from '../result/record.js';
import { reasonOf } from '../run/abort.js';
import { fitRecipe } from '../run/fit.js';
import type { FitOptions } from '../run/options.js';
import { parseModel } from '../solvers/vocabulary.js';

export interface SplitHalfOptions extends Omit<FitOptions, 'data' | 'sizes' | 'resume' | 'onCheckpoint' | 'partial'> {
  /**
   * The index whose slices are dealt into halves. By default the longest of the first observation that no constraint
   * runs over.
   */
  index?: string;
}

export interface SplitHalf {
  index: string;
  /** The factor match score of the halves, in the factors that lack that index. */
  agreement: number;
  /** The score of each pair of components, best first. */
  matches: number[];
  halves: [Fitted, Fitted];
  warnings: string[];
}

const referencesOf = (model: Model): Reference[] => [...model.observations, ...operandsOf(model)];

/** The loadings that both halves have whole, and fit. */
function sharedBy(fit: Shaped, cut: readonly string[], fixed: readonly string[] = []): Required<Loading>[] {
  return loadingsOf(fit).filter(
    ({ name, tensor }) => !fixed.includes(name) && !tensor.axes!.some((axis) => cut.includes(axis)),
  );
}

/** The indices of the first observation that can be split, longest first. One that a constraint runs over comes last. */
export function splittable(record: FitRecord, fixed?: readonly string[]): string[] {
  const model = parseModel(record.model);
  const sets = indexSets(referencesOf(model));
  const sizeOf = (index: string): number => record.indices[index].size;
  const isBound = (index: string): number => Number(model.priors.some(({ options }) => options.over === index));
  return model.observations[0].indices
    .filter((index) => sizeOf(index) > 1 && sharedBy(record, sets.get(index)!, fixed).length)
    .filter((index) => !model.priors.some((prior) => sets.get(index)!.includes(timeOf(prior)!)))
    .sort((a, b) => isBound(a) - isBound(b) || sizeOf(b) - sizeOf(a));
}

/**
 * Slices are grouped by the component that is largest in them, and dealt in turn from the largest down. So a component
 * that lies in only a few is in both halves. With no loading along the index, the order is random.
 */
function deal(record: FitRecord, index: string, seed: number): number[][] {
  const random = new Random(seed, 'halves');
  const loading = loadingsOf(record).find(({ tensor }) => tensor.shape.length === 2 && tensor.axes!.includes(index));
  const columns = loading ? unitColumns(loading.tensor, loading.axis) : [];
  const slices = Array.from({ length: record.indices[index].size }, (_, at) => {
    const sizes = columns.map((column) => Math.abs(column[at]));
    const size = Math.max(0, ...sizes);
    return { at, size, group: sizes.indexOf(size), lot: random.uniform() };
  });
  slices.sort((a, b) => a.group - b.group || b.size - a.size || a.lot - b.lot);
  return [0, 1].map((half) => slices.flatMap(({ at }, n) => (n % 2 === half ? at : [])).sort((a, b) => a - b));
}

/**
 * Fits the model of `record` to each half of the tensors in `options`. Gives the fits, and the loadings to compare.
 * With `endsWarm`, the last start of each is the fit of the whole.
 */
export async function fitHalves(
  record: FitRecord,
  index: string,
  options: FitOptions,
  endsWarm = false,
): Promise<{ halves: Fitted[]; loadings: Required<Loading>[][] }> {
  const model = parseModel(record.model);
  const references = referencesOf(model);
  const cut = indexSets(references).get(index)!;
  const { size, labels: own } = record.indices[index];
  const labels = own ?? Array.from({ length: size }, (_, at) => `${at}`);
  const halfOf = (option: string, given: FitOptions['init'], positions: number[]): FitOptions['data'] => {
    const half = { size: positions.length, labels: positions.map((at) => labels[at]) };
    const tensors = namedTensors(
      option,
      given,
      references.map(({ name }) => name),
    );
    const halves = [...tensors].map(([name, tensor]) => {
      const { indices } = references.find((each) => each.name === name)!;
      const whole = indices.map((each) => record.indices[each]);
      checkAgainstIndices(`${option} ${name}`, tensor, whole);
      const named = indices.map((each, axis) => tensor.labels?.[axis] ?? (cut.includes(each) ? labels : null));
      const targets = indices.map((each, axis) =>
        cut.includes(each) ? half : { size: tensor.shape[axis], labels: tensor.labels?.[axis] ?? null },
      );
      return [name, align({ ...tensor, labels: named }, targets, Object.hasOwn(record.known, name) ? 0 : NaN)];
    });
    return Object.fromEntries(halves);
  };
  const sizes = Object.entries(record.indices).flatMap(([each, { size }]) =>
    cut.includes(each) ? [] : [[each, size]],
  );
  const seed = options.seed ?? record.settings.seed;
  // Each half has means and sizes of its own only where they lie along the split, so the halves' loadings are in one unit.
  const preprocessing = stepsForNewRows(record.preprocessing, cut);
  const weights = [...namedTensors('weights', weightsByName(model, options.weights), Object.keys(options.data))].map(
    ([name, tensor]) => [name, labelledLike(tensor, toTensor(options.data[name]))],
  );
  const halves: Fitted[] = [];
  for (const positions of deal(record, index, seed)) {
    const ofHalf = {
      ...options,
      data: halfOf('data', options.data, positions),
      weights: halfOf('weights', Object.fromEntries(weights), positions),
      init: halfOf('init', options.init, positions),
      validation:
        typeof options.validation === 'object'
          ? halfOf('validation', options.validation, positions)
          : options.validation,
      sizes: Object.fromEntries(sizes),
      // With one seed, the two would start alike in the factors that are compared.
      seed: seed + 1 + halves.length,
    };
    const startsOf = (restart: number): Tensors =>
      endsWarm && restart + 1 === options.restarts ? (halfOf('init', record.factors, positions) as Tensors) : {};
    halves.push(await fitRecipe({ text: record.model, options: ofHalf, startsOf, preprocessing }));
    if (halves.at(-1)!.aborted) throw reasonOf(options.signal);
  }
  return { halves, loadings: halves.map((half) => sharedBy(half.record, cut, options.fixed)) };
}

/** `data` is the first observation, or all of them by name. The halves are fitted with the settings of `fitted`. */
export async function splitHalf(
  fitted: FittedInput,
  data: TensorInput | FitOptions['data'],
  { index: given, ...options }: SplitHalfOptions = {},
): Promise<SplitHalf> {
  const record = recordIn(fitted);
  const choices = splittable(record, options.fixed);
  if (!choices.length) throw new PolyadError('no index can be split so that the halves have a factor to compare');
  const [{ name }] = parseModel(record.model).observations;
  const named = Object.hasOwn(Object(data), name) ? (data as FitOptions['data']) : { [name]: data as TensorInput };
  const { checkpointEvery: _, patience: __, ...settings } = record.settings;
  const all = { ...settings, ...inPrecisionOf(record, options), data: { ...record.known, ...named } };
  const index = checkChoice('index', given ?? choices[0], choices);
  const { halves, loadings } = await fitHalves(record, index, all);
  const matches = matchesOf(loadings[0], loadings[1]);
  return {
    index,
    agreement: meanOf(matches.map(meanOf)),
    matches: matches.flat().sort((a, b) => b - a),
    halves: halves as SplitHalf['halves'],
    warnings: [...new Set(halves.flatMap(({ warnings }) => warnings))],
  };
}
