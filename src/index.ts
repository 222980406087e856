export { dense, type DenseInput } from './tensor/dense.js';
export { sparse, type RepeatRule, type SparseInput } from './tensor/sparse.js';
export { fromRecords, type RecordOptions } from './tensor/records.js';
export { toDense, type TensorInput } from './tensor/convert.js';
export { PolyadError } from './tensor/errors.js';
export type { Label } from './tensor/labels.js';
export type { Absent, DenseTensor, Labels, SparseTensor, Tensor } from './tensor/types.js';
export * from './io/index.js';
export * from './models/dynamic/index.js';
