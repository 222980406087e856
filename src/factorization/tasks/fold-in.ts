import { listOf, PolyadError, show } from '../../base/errors.js';
import { readOptions, unused, within } from '../../base/options.js';
import { toSparse } from '../../tensor/convert.js';
import { isSparse, type Tensor } from '../../tensor/types.js';
import { formatModel, partSeen } from '../language/format.js';
import { inputsOf, operandsOf, type Model, type Prior, type Reference } from '../language/model.js';
import { PRIORS } from '../priors/index.js';
import { align, checkAgainstIndices } from '../problem/align.js';
import { namedTensors } from '../problem/bind.js';
import { indexSets } from '../problem/indices.js';
import { stepsForNewRows } from '../problem/preprocessing.js';
import { isNormalised, normalisedIndices } from '../problem/problem.js';
import type { MethodName } from '../problem/settings.js';
import type { Fitted } from '../result/fitted.js';
import { inPrecisionOf } from '../result/precision.js';
import { fitRecipe } from '../run/fit.js';
import { FIT_OPTIONS, PREPROCESSING, refuseMisspelling, type FitOptions } from '../run/options.js';
import { isPlain, METHODS } from '../solvers/methods.js';
import { parseModel } from '../solvers/vocabulary.js';

export interface FoldInOptions extends Omit<FitOptions, 'sizes' | 'init' | 'fixed' | 'center' | 'centre' | 'scale'> {
  /** The index along which the data is new, such as the users. */
  index: string;
}

/** A constraint along an index, such as a unit length, was of the fitted rows together. New ones keep only its sign. */
function forNewRows(prior: Prior, fresh: readonly string[], isNew: boolean): Prior[] {
  const { kind, options } = prior;
  const isAcrossRows = options.over ? fresh.includes(options.over as string) : isNew && kind.constraint?.fixesScale;
  if (!kind.constraint || !isAcrossRows) return [prior];
  return kind.domain === 'simplex' ? [{ ...prior, name: 'nonnegative', kind: PRIORS.nonnegative, options: {} }] : [];
}

/** The model's observations that the data has, with the priors of their factors. A held factor needs no features. */
function partOf(model: Model, data: ReadonlyMap<string, Tensor>, fresh: readonly string[]): Omit<Model, 'text'> {
  const { observations, priors } = partSeen(model, new Map([...data].map(([name, { shape }]) => [name, shape.length])));
  const isLearned = (factor: string): boolean =>
    operandsOf(model).some(({ name, indices }) => name === factor && indices.some((index) => fresh.includes(index)));
  const kept = priors
    .filter((prior) => !inputsOf(prior).length || prior.factors.some(isLearned))
    .flatMap((prior) => forNewRows(prior, fresh, prior.factors.some(isLearned)));
  return {
    observations,
    priors: [...new Map(kept.map((prior) => [`${prior.factors} ${prior.name}`, prior])).values()],
  };
}

/** Rows whose features are not given take the mean of those that had any. */
function typicalRows(features: Tensor, { shape: [rows], labels }: Pick<Tensor, 'shape' | 'labels'>): Tensor {
  const { coords, values, shape } = isSparse(features) ? features : toSparse(features, 'zero');
  const [mean, count] = [new Float64Array(shape[1]), new Set(coords[0]).size];
  values.forEach((value, entry) => (mean[coords[1][entry]] += value / count));
  return { data: mean, shape: [rows, shape[1]], stride: [0, 1], offset: 0, labels: [labels?.[0] ?? null, null] };
}

/** Fits the rows of new items along one index, with all else held as it was fitted: the other factors, and the parameters. */
export async function foldIn(fitted: Fitted, options: FoldInOptions): Promise<Fitted> {
  const { record } = fitted;
  const warnings: string[] = [];
  refuseMisspelling(options);
  readOptions(
    'foldIn',
    {
      ...FIT_OPTIONS,
      index: {},
      ...unused(['sizes', 'init', 'fixed', ...PREPROCESSING], 'they come from the fitted model'),
    },
    options,
    warnings,
  );
  const model = parseModel(record.model);
  const references = [...model.observations, ...operandsOf(model)];
  const fresh = indexSets(references).get(options?.index);
  if (!fresh)
    throw new PolyadError(`index must be ${listOf(Object.keys(record.indices))}, not ${show(options?.index)}`);
  const isNew = ({ indices }: Reference): boolean => indices.some((index) => fresh.includes(index));

  const given = namedTensors('data', options.data, [
    ...model.observations.map(({ name }) => name),
    ...Object.keys(record.known),
  ]);
  const part = partOf(model, given, fresh);
  const tied = part.observations.find(({ indices }) => indices.filter((index) => fresh.includes(index)).length > 1);
  if (tied)
    throw new PolyadError(`${tied.name} has ${options.index} on two axes, so new rows depend on each other; fit again`);
  for (const { kind, options: stated, factors } of part.priors)
    if (kind.centresAlong?.some((option) => fresh.includes(stated[option] as string)))
      throw new PolyadError(`${factors[0]} has centres only for the ${options.index} that it was fitted to; fit again`);
  const operands = operandsOf(part);
  if (!operands.some((operand) => isNew(operand) && Object.hasOwn(record.factors, operand.name))) {
    throw new PolyadError(`data must have an observation with a factor over ${options.index}`);
  }

  for (const prior of part.priors.filter((each) => isNormalised({ prior: each }))) {
    const { name, indices } = operandsOf(model).find((each) => each.name === prior.factors[0])!;
    if (normalisedIndices({ prior, indices }).some((index) => fresh.includes(index)))
      warnings.push(`${name} sums to 1 over the new rows alone, so they are not on the scale of the fitted ones`);
  }
  const rows = part.observations.find(isNew);
  for (const { name, indices } of part.priors
    .flatMap(inputsOf)
    .filter((input) => isNew(input) && !given.has(input.name))) {
    const [{ shape, labels }, axis] = [given.get(rows!.name)!, rows!.indices.indexOf(indices[0])];
    given.set(name, typicalRows(record.known[name], { shape: [shape[axis]], labels: [labels?.[axis] ?? null] }));
  }

  const data = new Map<string, Tensor>();
  for (const reference of [...part.observations, ...operands.filter(({ name }) => Object.hasOwn(record.known, name))]) {
    const { name, indices } = reference;
    if (!given.has(name) && isNew(reference)) throw new PolyadError(`data must have the new rows of ${name}`);
    const tensor = given.get(name) ?? record.known[name];
    const targets = indices.map((index, axis) =>
      fresh.includes(index)
        ? { size: tensor.shape[axis], labels: tensor.labels?.[axis] ?? null }
        : record.indices[index],
    );
    checkAgainstIndices(`data ${name}`, tensor, targets);
    // The new rows are complete: where their absent cells are zero, so are those of labels that they never mention.
    data.set(name, align(tensor, targets));
  }

  const fixed = [
    ...new Set(operands.filter((operand) => !isNew(operand) && !data.has(operand.name)).map(({ name }) => name)),
  ];
  const hidden = operands.flatMap(({ indices }) => indices).filter((index) => !fresh.includes(index));
  // The method that `auto` fell back on may be needed for a factor that is now held, or that is left out.
  const method = isPlain(METHODS[record.method as MethodName]) ? record.settings.method : (record.method as MethodName);
  return fitRecipe({
    text: formatModel(part),
    warnings,
    preprocessing: stepsForNewRows(record.preprocessing, fresh),
    held: { ...record.learned, ...record.parameters },
    options: {
      method,
      ...inPrecisionOf(record, within(FIT_OPTIONS, options)),
      data: Object.fromEntries(data),
      sizes: Object.fromEntries(hidden.map((index) => [index, record.indices[index].size])),
      init: Object.fromEntries(fixed.map((name) => [name, record.factors[name]])),
      fixed,
    },
  });
}
