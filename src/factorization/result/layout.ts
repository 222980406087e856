/** Where a fitted model's components lie: along which hidden indices, and in which factors and products. */
import { listOf, PolyadError, show } from '../../base/errors.js';
import { contiguous } from '../../tensor/dense.js';
import type { DenseTensor, Floats } from '../../tensor/types.js';
import { priorOf, type Observation, type Product } from '../language/model.js';
import { hiddenSets } from '../problem/hidden.js';
import { isNormalised } from '../problem/problem.js';
import { parseModel } from '../solvers/vocabulary.js';
import { Fitted } from './fitted.js';
import type { FittedInput } from './model-file.js';
import type { FitRecord } from './record.js';

/** What the reading of components needs of a fit. */
export type Shaped = Pick<FitRecord, 'model' | 'known' | 'factors'>;

/** A factor that has a hidden index. */
export interface Carrier {
  readonly name: string;
  readonly axis: number;
  /** A loading has a column of rows for each component. A core has another hidden index, and a weight has no other. */
  readonly role: 'loading' | 'core' | 'weight';
  /** Whether its prior has it sum to 1. */
  readonly isNormalised: boolean;
}

/** A product that has a hidden index, and those of its operands that have it. */
export interface Term {
  readonly observation: Observation;
  readonly product: Product;
  readonly operands: Product;
}

/** All that has one hidden index. */
export interface Family {
  /** The index, and the other names that it goes by. */
  readonly names: readonly string[];
  readonly size: number;
  readonly carriers: readonly Carrier[];
  readonly terms: readonly Term[];
  /** Whether each term is a sum of one part for each component. `A[i,p] R[p,q] A[j,q]` has one for each pair. */
  readonly isSum: boolean;
}

export function familiesOf(fit: Shaped): Family[] {
  const model = parseModel(fit.model);
  const sets = hiddenSets({ model, known: new Set(Object.keys(fit.known)) });
  return sets.flatMap((names) => {
    const isOwn = (index: string): boolean => names.includes(index);
    const terms = model.observations.flatMap((observation) =>
      observation.products
        .map((product) => ({ observation, product, operands: product.filter(({ indices }) => indices.some(isOwn)) }))
        .filter(({ operands }) => operands.length),
    );
    if (!terms.length) return [];
    const byName = new Map(terms.flatMap(({ operands }) => operands.map(({ name, indices }) => [name, indices])));
    const carriers = [...byName].map(([name, indices]): Carrier => {
      const isCore = indices.filter((index) => sets.flat().includes(index)).length > 1;
      const role = isCore ? 'core' : indices[1] ? 'loading' : 'weight';
      return {
        name,
        axis: indices.findIndex(isOwn),
        role,
        isNormalised: isNormalised({ prior: priorOf(model, name) }),
      };
    });
    const isSum = terms.every(({ operands }) => new Set(operands.flatMap((o) => o.indices.filter(isOwn))).size === 1);
    return { names, size: fit.factors[carriers[0].name].shape[carriers[0].axis], carriers, terms, isSum };
  });
}

export const loadingsIn = ({ carriers }: Family): Carrier[] => carriers.filter(({ role }) => role === 'loading');

/** The family that more factors belong to than to any other, such as the r of CP and of PARAFAC2. Tucker has none. */
export function principalOf(families: readonly Family[]): Family | undefined {
  const [first, second] = families.toSorted((a, b) => b.carriers.length - a.carriers.length);
  return first?.isSum && first.carriers.length !== second?.carriers.length ? first : undefined;
}

/** The family of an index that the user names, or else the principal one. */
export function chosenFamily(families: readonly Family[], index?: string): Family {
  const sums = families.filter(({ isSum }) => isSum);
  const family = index === undefined ? principalOf(families) : sums.find(({ names }) => names.includes(index));
  if (family) return family;
  if (!sums.length) throw new PolyadError('the model is no sum of components along a hidden index, as CP is along r');
  const choices = listOf(sums.map(({ names }) => show(names[0])));
  if (index !== undefined) throw new PolyadError(`index must be ${choices}, not ${show(index)}`);
  throw new PolyadError(`the model has several sets of components; give index ${choices}`);
}

/** The record of a result of `fit`, or of a named model that holds one. */
export function recordIn(model: FittedInput): FitRecord {
  const fitted = model instanceof Fitted ? model : model?.fitted;
  if (fitted instanceof Fitted) return fitted.record;
  throw new PolyadError(`expected a fitted model, not ${show(model)}`);
}

/** The tensor's slices along one axis; or, for the axis −1, the whole of it. */
export function slicesOf(tensor: DenseTensor, axis: number): Floats[] {
  const [shape, stride] = [tensor.shape, tensor.stride].map((list) => list.filter((_, other) => other !== axis));
  return Array.from({ length: tensor.shape[axis] ?? 1 }, (_, k) =>
    contiguous({ data: tensor.data, shape, stride, offset: tensor.offset + k * (tensor.stride[axis] ?? 0) }),
  );
}
