export { readTable, readTensor, writeTensor } from './io/node.js';
export { exportFactors, loadModel, saveModel } from './factorization/result/model-file-node.js';
export { openMpi, type Mpi, type Part } from './factorization/mpi/index.js';
export type { FilePath } from './io/files.js';
