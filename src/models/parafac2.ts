/**
 * PARAFAC2 (Harshman 1972; Kiers, ten Berge and Bro 1999): CP in which each slice has profiles of its own, of any length, so long
 * as their cross products are the same in every slice.
 */
import { PolyadError } from '../base/errors.js';
import { wholeNumber } from '../base/options.js';
import type { Tensors } from '../factorization/problem/problem.js';
import type { Fitted } from '../factorization/result/fitted.js';
import type { Recipe } from '../factorization/run/options.js';
import { at } from '../io/messages.js';
import { diagonalMatrix, multiply } from '../math/linalg.js';
import { Random } from '../math/random.js';
import { toDense, toTensor, type TensorInput } from '../tensor/convert.js';
import { contiguous, rowMajor } from '../tensor/dense.js';
import { cellCount } from '../tensor/shape.js';
import type { DenseTensor } from '../tensor/types.js';
import { constraintStatements } from './constraints.js';
import {
  attachmentOf,
  LOSS_OPTIONS,
  modelText,
  namedModel,
  observe,
  requireOrder,
  type NamedModelOptions,
} from './named.js';

export interface Parafac2Options extends Omit<NamedModelOptions, 'weights'> {
  rank: number;
  /** By cell, in the form that the slices have. */
  weights?: SlicesInput | NamedModelOptions['weights'];
}

/** Matrices with the same columns, or a tensor whose slices end in missing rows where they are short. */
export type SlicesInput = readonly TensorInput[] | TensorInput;

/** The slices as one tensor, with missing rows after the end of each. */
function stacked(name: string, slices: SlicesInput): DenseTensor {
  if (!Array.isArray(slices)) {
    const tensor = toDense(toTensor(slices as TensorInput));
    requireOrder('parafac2', tensor.shape.length, 3);
    return { ...tensor, ...rowMajor(contiguous(tensor).slice(), tensor.shape) };
  }
  if (!slices.length) throw new PolyadError(`parafac2 needs at least one of ${name}`);
  const matrices = slices.map((slice, k) => at(`${name}[${k}]`, () => toDense(toTensor(slice))));
  const [
    {
      shape: [, columns],
      labels,
    },
  ] = matrices;
  matrices.forEach(({ shape, labels: own }, k) => {
    if (shape.length !== 2) throw new PolyadError(`${name}[${k}] must be a matrix, but has ${shape.length} axes`);
    if (shape[1] !== columns)
      throw new PolyadError(`${name}[${k}] has ${shape[1]} columns, but ${name}[0] has ${columns}`);
    if (JSON.stringify(own?.[1] ?? null) !== JSON.stringify(labels?.[1] ?? null))
      throw new PolyadError(`${name}[${k}] and ${name}[0] differ in the labels of their columns, or in their order`);
  });
  const rows = matrices.reduce((most, { shape }) => Math.max(most, shape[0]), 0);
  const values = new Float64Array(matrices.length * rows * columns).fill(NaN);
  matrices.forEach((matrix, k) => values.set(contiguous(matrix), k * rows * columns));
  return {
    ...rowMajor(values, [matrices.length, rows, columns]),
    ...(labels?.[1] && { labels: [null, null, labels[1]] }),
  };
}

/** The rows of each slice, up to its last with an observed cell. */
function lengthsOf({ data, shape: [count, rows, columns] }: DenseTensor): number[] {
  return Array.from({ length: count }, (_, k) => {
    const last = data.subarray(k * rows * columns, (k + 1) * rows * columns).findLastIndex((value) => value === value);
    return Math.floor(last / columns) + 1;
  });
}

/** Sets the cells after the end of each slice. */
function pad(tensor: DenseTensor, lengths: readonly number[], value: number): DenseTensor {
  const [, rows, columns] = tensor.shape;
  lengths.forEach((length, k) => tensor.data.fill(value, (k * rows + length) * columns, (k + 1) * rows * columns));
  return tensor;
}

/**
 * `X[k,t,j] ~ P[k,t,s] H[s,r] A[k,r] C[j,r]`, where each `P[k]` has orthonormal columns. Short slices are filled out with
 * zeros. The best `P` is zero there, so the fit is that of the slices as they are.
 */
export const parafac2 = namedModel(
  'parafac2',
  { ...LOSS_OPTIONS, rank: { ...wholeNumber(1), required: true } },
  (slices: SlicesInput, { weights: given, ...options }: Parafac2Options): Recipe => {
    const { rank, seed = options.resume?.settings.seed ?? 1, nonnegative } = options;
    const X = stacked('slices', slices);
    const [lengths, [count, rows]] = [lengthsOf(X), X.shape];
    const short = lengths.findIndex((length) => length < rank);
    if (short >= 0)
      throw new PolyadError(`slices[${short}] has ${lengths[short]} rows, and rank ${rank} needs as many in each`);
    if (options.center !== undefined && lengths.some((length) => length < rows))
      throw new PolyadError('slices of unequal lengths cannot be centred as one tensor; centre each before the fit');
    const weights = given && stacked('weights', (given as { X?: SlicesInput }).X ?? (given as SlicesInput));

    const product = 'P[k,t,s] H[s,r] A[k,r] C[j,r]';
    const ofProfiles = constraintStatements('', ['P[k,t,s]'], ['', 't', ''], {
      constraints: Object.fromEntries(Object.entries(options.constraints ?? {}).filter(([key]) => key === '1')),
    });
    if (ofProfiles.length || (Array.isArray(nonnegative) && nonnegative.includes(1)))
      throw new PolyadError('parafac2 takes no constraint along axis 1: its profiles are a product of two factors');
    const written = modelText(
      [observe('X[k,t,j]', product, options), 'P ~ orthonormal(over=t)'],
      ['H[s,r]', 'A[k,r]', 'C[j,r]'],
      ['k', 't', 'j'],
      { ...options, nonnegative: nonnegative === true ? [0, 2] : nonnegative },
    );

    // A slice's profiles and its weight can change sign together, so weights that start positive keep the slices in step.
    const startsOf = (restart: number): Tensors => {
      const random = new Random(seed, restart, 'parafac2');
      const drawn = (shape: number[], low: number): DenseTensor =>
        rowMajor(
          new Float32Array(cellCount(shape)).map(() => low + random.uniform()),
          shape,
        );
      const starts = {
        P: pad(drawn([count, rows, rank], -0.5), lengths, 0),
        H: rowMajor(diagonalMatrix(rank), [rank, rank]),
        A: drawn([count, rank], 0.5),
      };
      if (!restart) starts.A.data.fill(1);
      return Object.fromEntries(Object.entries(starts).filter(([name]) => !options.init?.[name]));
    };
    return {
      ...written,
      startsOf,
      attachments: { parafac2: { lengths } },
      options: {
        ...options,
        data: { X: pad(X, lengths, 0) },
        sizes: { r: rank, s: rank },
        weights: weights && pad(weights, lengths, 1),
      },
    };
  },
);

/** For each slice of a result of `parafac2`, its own profiles `P[k] H`: a row for each of its rows, and a column for each component. */
export function sliceProfiles(fitted: Fitted): DenseTensor[] {
  const { lengths } = attachmentOf<{ lengths: number[] }>(fitted, 'parafac2');
  const [P, H] = [fitted.factors.P, fitted.factors.H].map(contiguous);
  const [, rows, rank] = fitted.factors.P.shape;
  return lengths.map((length, k) => ({
    ...rowMajor(multiply(P.subarray(k * rows * rank), H, length, rank, rank), [length, rank]),
    axes: ['t', 'r'],
  }));
}
