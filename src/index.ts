import { lazy } from './base/lazy.js';

export { dense, type DenseInput, type NestedArray, type StridedView } from './tensor/dense.js';
export { sparse, type RepeatRule, type SparseInput } from './tensor/sparse.js';
export { fromRecords, type RecordOptions } from './tensor/records.js';
export { toDense, type TensorInput } from './tensor/convert.js';
export { PolyadError } from './base/errors.js';
export type { Label, TensorNaming } from './tensor/labels.js';
export type { Absent, DenseTensor, Floats, Labels, SparseTensor, Tensor } from './tensor/types.js';
export * from './io/index.js';
export * from './models/series/index.js';
export { holdOut, type Split } from './tensor/holdout.js';
export type { AbortOptions } from './factorization/run/abort.js';
export { fit } from './factorization/run/fit.js';
export type { Explanation, PlanStep } from './factorization/tasks/explain.js';
export { ModelError } from './factorization/language/model.js';
export type { Fitted } from './factorization/result/fitted.js';
export type { AxisSelection, FitOptions, MpiCluster, Progress } from './factorization/run/options.js';
export * from './models/ratings/index.js';
export * from './models/counts/index.js';
export * from './models/tucker-gp/index.js';
export type { FoldInOptions } from './factorization/tasks/fold-in.js';
export { components, type Components } from './factorization/result/components.js';
export { factorMatch, type FactorMatrices, type FactorsInput } from './factorization/result/factor-match.js';
export type { SliceDiagnostics } from './factorization/result/slices.js';
export type { SplitHalf, SplitHalfOptions } from './factorization/tasks/split-half.js';
export { decodeModel, encodeModel, type FittedInput } from './factorization/result/model-file.js';
export {
  convolutiveNmf,
  coupledMatrixTensor,
  cp,
  nmf,
  paratuck2,
  tensorTrain,
  tucker,
  type ConvolutiveOptions,
  type CoupledOptions,
  type MultiRankOptions,
  type RankOptions,
  type TuckerOptions,
} from './models/decompositions.js';

export { parafac2, sliceProfiles, type Parafac2Options, type SlicesInput } from './models/parafac2.js';
export type { CheckpointOptions, NamedModel, NamedModelOptions, SelectableModel } from './models/named.js';
export type { ConstraintOptions, ModeConstraints } from './models/constraints.js';
export type { DataOptions } from './factorization/problem/bind.js';
export type { PreprocessingStep } from './factorization/problem/preprocessing.js';
export type { FitSettings, MethodName, SolverOptions } from './factorization/problem/settings.js';
export type { WeightsInput } from './factorization/problem/weights.js';
export type { DiagnosticOptions } from './factorization/result/against-data.js';
export type { PlanDispatch } from './factorization/tasks/explain-dispatches.js';
export type { BackendOptions } from './kernels/open.js';
export type { BackendName, Precision } from './kernels/session.js';

/** Plans a fit with the options of `fit`, and gives its steps, operation counts and peak memory. */
export const explain = lazy(async () => (await import('./factorization/tasks/explain.js')).explain);
/** Fits the rows of new items along one index, with all else held as it was fitted. */
export const foldIn = lazy(async () => (await import('./factorization/tasks/fold-in.js')).foldIn);
/** How far the best Tucker core for a CP fit's factors is from the superdiagonal: 100 if it is that. */
export const coreConsistency = lazy(
  async () => (await import('./factorization/result/core-consistency.js')).coreConsistency,
);
/** The leverage and the residual of each slice of the data, along each of its axes. */
export const sliceDiagnostics = lazy(async () => (await import('./factorization/result/slices.js')).sliceDiagnostics);
/** Fits the model again to two halves of the slices, and tells how well their components agree. */
export const splitHalf = lazy(async () => (await import('./factorization/tasks/split-half.js')).splitHalf);
