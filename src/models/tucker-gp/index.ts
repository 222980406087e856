export type { TuckerGPFeatures, TuckerGPModeOptions, TuckerGPOptions } from './options.js';
export { TuckerGP, tuckerGP, type TuckerGPMode, type TuckerGPPrediction } from './tucker-gp.js';
