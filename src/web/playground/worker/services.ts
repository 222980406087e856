/** What the page may ask of the worker. */
export { arrange } from './arrange.js';
export { benchmark, describeDevice } from './benchmark.js';
export { compare, fitFactors, plan, scoreFactors, slice } from './factors.js';
export { isModelFile, openModel, resultFile } from './files.js';
export { describeTable, describeTensor, forget } from './inputs.js';
export { fitLists, listFor, scoreLists } from './lists.js';
export { fitSeries, scoreSeries } from './series.js';
