/**
 * SwiftShader takes several times as long to compile merged dispatches, and tests seldom share one. So only these files
 * merge, unless `THOROUGH` is set. Browsers, Deno and other child processes always do.
 */
import { expect } from 'vitest';
import { merging } from '../../src/kernels/webgpu/limits.js';
import { isThorough } from './long.js';

const MERGES = /test\/kernels\/(?!webgpu-fit)|\/(conformance|explain-dispatches|recommender)\.test\.ts$/;
const USUAL = Symbol.for('polyad tests: most merged');

merging[USUAL] ??= merging.most;
merging.most = isThorough || MERGES.test(expect.getState().testPath!) ? merging[USUAL] : 1;
