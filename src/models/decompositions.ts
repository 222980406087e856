/** The classic decompositions of one tensor. Each observes `X`. */
import { PolyadError } from '../base/errors.js';
import { describeUnused, oneOf, wholeNumber, type OptionTable } from '../base/options.js';
import { allowsNegative } from '../factorization/problem/problem.js';
import type { Recipe } from '../factorization/run/options.js';
import { METHODS } from '../factorization/solvers/methods.js';
import { parseModel } from '../factorization/solvers/vocabulary.js';
import { orderOf, shapeOf, toTensor, type TensorInput } from '../tensor/convert.js';
import { sparse } from '../tensor/sparse.js';
import {
  LOSS_OPTIONS,
  LOSSES,
  modelText,
  modeNames,
  namedModel,
  observe,
  rankSizes,
  requireOrder,
  type NamedModelOptions,
} from './named.js';
import { inStandardForm } from './orthogonal.js';

export interface RankOptions extends NamedModelOptions {
  rank: number;
}

export interface MultiRankOptions extends NamedModelOptions {
  /** One for each hidden index, or one for all. */
  rank: number | readonly number[];
}

export interface TuckerOptions extends Partial<MultiRankOptions> {
  /** Orthonormal factors, as the HOSVD and orthogonal iteration give. The rank is then by default the tensor's shape. */
  orthogonal?: boolean;
}

/** One product has at most this many factors along the axes, beside a core. */
const MOST_AXES = 13;

export const RANK_OPTIONS: OptionTable = { ...LOSS_OPTIONS, rank: {} };
/** For a model that is nonnegative whatever the options say. */
const unheeded = (options: NamedModelOptions): string[] =>
  options.nonnegative === false || Array.isArray(options.nonnegative)
    ? [describeUnused('nonnegative', 'every factor of this model is nonnegative')]
    : [];

function recipe(
  X: TensorInput,
  indices: string[],
  operands: string[],
  hidden: string[],
  options: MultiRankOptions,
): Recipe {
  const sizes = rankSizes(hidden, options?.rank);
  const written = modelText([observe(`X[${indices}]`, operands.join(' '), options)], operands, indices, options);
  return { ...written, options: { ...options, data: { X }, sizes } };
}

function checkOrder(model: string, X: TensorInput, least: number, most = least): number {
  const length = orderOf(X);
  requireOrder(model, length, least, most);
  return length;
}

/** `X[i,j] ~ W[i,r] H[r,j]`, with both factors nonnegative. */
export const nmf = namedModel('nmf', RANK_OPTIONS, (X: TensorInput, options: RankOptions) => {
  checkOrder('nmf', X, 2);
  return {
    ...recipe(X, ['i', 'j'], ['W[i,r]', 'H[r,j]'], ['r'], { ...options, nonnegative: true }),
    warnings: unheeded(options),
  };
});

/** `X[i,j,k] ~ A[i,r] B[j,r] C[k,r]`, for any number of axes. */
export const cp = namedModel('cp', RANK_OPTIONS, (X: TensorInput, options: RankOptions) => {
  const { indices, factors } = modeNames(checkOrder('cp', X, 2, MOST_AXES));
  return recipe(
    X,
    indices,
    factors.map((factor, axis) => `${factor}[${indices[axis]},r]`),
    ['r'],
    options,
  );
});

/** `X[i,j,k] ~ A[i,r1] B[j,r2] C[k,r3] G[r1,r2,r3]`, for any number of axes. */
export const tucker = namedModel(
  'tucker',
  { ...RANK_OPTIONS, orthogonal: oneOf([true, false]) },
  (X: TensorInput, options: TuckerOptions): Recipe => {
    const { indices, factors } = modeNames(checkOrder('tucker', X, 2, MOST_AXES));
    const ranks = indices.map((_, axis) => `r${axis + 1}`);
    const operands = factors.map((factor, axis) => `${factor}[${indices[axis]},${ranks[axis]}]`);
    const asked = options.rank ?? (options.orthogonal ? shapeOf(X) : undefined);
    const plain = recipe(X, indices, [...operands, `G[${ranks}]`], ranks, { ...options, rank: asked! });
    if (!options.orthogonal) return plain;

    const { priors, observations } = parseModel(plain.text);
    const { method = 'auto', start = 'svd', fixed } = options;
    if (
      priors.length ||
      fixed?.length ||
      !allowsNegative(observations[0]) ||
      method === 'mu' ||
      METHODS[method]?.mode !== 'point'
    )
      throw new PolyadError(
        'orthogonal turns the factors freely, so it needs a point estimate of signed factors, none fixed or constrained',
      );
    shapeOf(X).forEach((size, axis) => {
      const rank = plain.options.sizes![ranks[axis]];
      if (rank > size)
        throw new PolyadError(`axis ${axis} has ${size} positions, too few for ${rank} orthogonal columns`);
    });
    return {
      ...plain,
      options: { ...plain.options, start },
      finish: (record) => inStandardForm(record, [...factors, 'G']),
    };
  },
);

/** `X[i,j,k] ~ A[i,r1] B[r1,j,r2] C[r2,k]`, for any number of axes. */
export const tensorTrain = namedModel('tensorTrain', RANK_OPTIONS, (X: TensorInput, options: MultiRankOptions) => {
  const { indices, factors } = modeNames(checkOrder('tensorTrain', X, 2, MOST_AXES));
  const ranks = indices.slice(1).map((_, axis) => `r${axis + 1}`);
  const operands = factors.map(
    (factor, axis) => `${factor}[${[ranks[axis - 1], indices[axis], ranks[axis]].filter(Boolean)}]`,
  );
  return recipe(X, indices, operands, ranks, options);
});

/** `X[i,j,k] ~ A[i,p] DA[k,p] R[p,q] DB[k,q] B[j,q]`. */
export const paratuck2 = namedModel('paratuck2', RANK_OPTIONS, (X: TensorInput, options: MultiRankOptions) => {
  checkOrder('paratuck2', X, 3);
  return recipe(X, ['i', 'j', 'k'], ['A[i,p]', 'DA[k,p]', 'R[p,q]', 'DB[k,q]', 'B[j,q]'], ['p', 'q'], options);
});

export interface ConvolutiveOptions extends RankOptions {
  /** How many steps of time a component lasts. */
  lags: number;
}

/** `X[f,t] ~ W[f,r,lag] H[r,s] S[lag,s,t]`, where the known `S` is 1 if t = s + lag. */
export const convolutiveNmf = namedModel(
  'convolutiveNmf',
  { ...RANK_OPTIONS, lags: { ...wholeNumber(1), required: true } },
  (X: TensorInput, options: ConvolutiveOptions): Recipe => {
    checkOrder('convolutiveNmf', X, 2);
    const { lags } = options;
    const { shape, labels } = toTensor(X);
    const steps = shape[1];
    const coords: number[][] = [[], [], []];
    for (let lag = 0; lag < lags; lag++) {
      for (let t = lag; t < steps; t++) [lag, t - lag, t].forEach((position, axis) => coords[axis].push(position));
    }
    const values = new Float32Array(coords[0].length).fill(1);
    const S = sparse({
      coords,
      values,
      shape: [lags, steps, steps],
      absent: 'zero',
      labels: [null, labels?.[1], labels?.[1]],
    });
    const observation = observe('X[f,t]', 'W[f,r,lag] H[r,s] S[lag,s,t]', options);
    const { text } = modelText([observation], ['W[f,r,lag]', 'H[r,s]'], ['f', 's'], { ...options, nonnegative: true });
    return {
      text,
      warnings: unheeded(options),
      options: { ...options, data: { X, S }, sizes: rankSizes(['r'], options.rank) },
    };
  },
);

export interface CoupledOptions extends RankOptions {
  /** The axis of the tensor that the matrix's rows run along. Default 0. */
  axis?: number;
  /** The matrix's likelihood. By default, the tensor's. */
  matrixLoss?: NamedModelOptions['loss'];
  /** Multiplies the matrix's loss. Default 1. */
  weight?: number;
}

/** `X[i,j,k] ~ A[i,r] B[j,r] C[k,r]` with `Y[i,f] ~ A[i,r] V[f,r]`. */
export const coupledMatrixTensor = namedModel(
  'coupledMatrixTensor',
  { ...RANK_OPTIONS, axis: wholeNumber(0), matrixLoss: oneOf(LOSSES), weight: {} },
  (X: TensorInput, Y: TensorInput, options: CoupledOptions): Recipe => {
    const { indices, factors } = modeNames(checkOrder('coupledMatrixTensor', X, 2, MOST_AXES));
    const { axis: shared = 0, matrixLoss = options.loss, weight } = options;
    requireOrder(`coupling along axis ${shared}`, indices.length, shared + 1, MOST_AXES);
    const operands = factors.map((factor, n) => `${factor}[${indices[n]},r]`);
    const ofMatrix = { loss: matrixLoss, power: matrixLoss === 'tweedie' ? options.power : undefined };
    const observations = [
      observe(`X[${indices}]`, operands.join(' '), options),
      observe(`Y[${indices[shared]},f]`, `${operands[shared]} V[f,r]`, ofMatrix, weight),
    ];
    const written = modelText(observations, [...operands, 'V[f,r]'], indices, options);
    return { ...written, options: { ...options, data: { X, Y }, sizes: rankSizes(['r'], options.rank) } };
  },
  2,
);
