export { dense, type DenseInput } from './tensor/dense.js';
export { sparse, type RepeatRule, type SparseInput } from './tensor/sparse.js';
export { fromRecords, type RecordOptions } from './tensor/records.js';
export { toDense, type TensorInput } from './tensor/convert.js';
export { PolyadError } from './tensor/errors.js';
export type { Label } from './tensor/labels.js';
export type { Absent, DenseTensor, Labels, SparseTensor, Tensor } from './tensor/types.js';
export * from './io/index.js';
export * from './models/dynamic/index.js';
export { holdOut, type Split } from './tensor/holdout.js';
export { fit } from './factorization/fit.js';
export { explain, type Explanation } from './factorization/explain.js';
export { ModelError } from './factorization/language/model.js';
export type { Fitted } from './factorization/fitted.js';
export type { FitOptions, Progress } from './factorization/options.js';
export * from './models/ratings/index.js';
export * from './models/bayes/index.js';
export * from './models/tucker-gp/index.js';
export { foldIn, type FoldInOptions } from './factorization/fold-in.js';
export { decodeModel, encodeModel } from './factorization/model-file.js';
export {
  convolutiveNmf,
  coupledMatrixTensor,
  cp,
  nmf,
  paratuck2,
  tensorTrain,
  tucker,
} from './models/decompositions.js';
