export type { ModeOptions as TuckerGPModeOptions } from './options.js';
export { TuckerGP, tuckerGP, type TuckerGPMode, type TuckerGPOptions, type TuckerGPPrediction } from './tucker-gp.js';
