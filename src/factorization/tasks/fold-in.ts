import { listOf, PolyadError, show } from '../../base/errors.js';
import type { Tensor } from '../../tensor/types.js';
import { fit } from '../run/fit.js';
import type { Fitted } from '../result/fitted.js';
import { formatModel } from '../language/format.js';
import { operandsOf, type Model, type Reference } from '../language/model.js';
import { parseModel } from '../language/parse.js';
import type { FitOptions } from '../run/options.js';
import { align, checkAgainstIndices } from '../problem/align.js';
import { namedTensors } from '../problem/bind.js';
import { indexSets } from '../problem/indices.js';

export interface FoldInOptions extends Omit<FitOptions, 'sizes' | 'init' | 'fixed' | 'resume'> {
  /** The index along which the data is new, such as the users. */
  index: string;
}

/** The model's observations that the data has, with the priors of their factors. */
function partOf(model: Model, data: ReadonlyMap<string, Tensor>): Omit<Model, 'text'> {
  const observations = model.observations.filter(({ name }) => data.has(name));
  const used = new Set(observations.flatMap(({ products }) => products.flat().map(({ name }) => name)));
  return { observations, priors: model.priors.filter(({ factor }) => used.has(factor)) };
}

/** Fits the rows of new items along one index, with every factor that lacks the index held as it was fitted. */
export async function foldIn(fitted: Fitted, options: FoldInOptions): Promise<Fitted> {
  const { record } = fitted;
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
  const part = partOf(model, given);
  const tied = part.observations.find(({ indices }) => indices.filter((index) => fresh.includes(index)).length > 1);
  if (tied)
    throw new PolyadError(`${tied.name} has ${options.index} on two axes, so new rows depend on each other; fit again`);
  const operands = part.observations.flatMap(({ products }) => products.flat());
  if (!operands.some((operand) => isNew(operand) && Object.hasOwn(record.factors, operand.name))) {
    throw new PolyadError(`data must have an observation with a factor over ${options.index}`);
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
  return fit(formatModel(part), {
    method: record.settings.method,
    ...options,
    data: Object.fromEntries(data),
    sizes: Object.fromEntries(hidden.map((index) => [index, record.indices[index].size])),
    init: Object.fromEntries(fixed.map((name) => [name, record.factors[name]])),
    fixed,
  });
}
