// Destroys the device in the middle of a fit and before one is compiled, and prints what that fit and the next one give.
import { dense, fit } from '../../../dist/index.js';
import { acquireGpu } from '../../../dist/kernels/webgpu/device.js';

const X = dense([
  [1, 2],
  [3, 4],
]);
const options = { data: { X }, sizes: { r: 1 }, method: 'mu', iterations: 4, checkEvery: 1, tolerance: 0 };
const lossOn = (backend, onProgress) =>
  fit('X[i,j] ~ gaussian(W[i,r] H[j,r])', { ...options, backend, onProgress }).then(({ loss }) => loss, String);
const say = (name, value) => console.log(JSON.stringify([name, value]));

const first = await acquireGpu();
first.device.createComputePipelineAsync = (descriptor) => {
  first.device.destroy();
  return GPUDevice.prototype.createComputePipelineAsync.call(first.device, descriptor);
};
say('compiling', await lossOn('webgpu'));
const { device } = await acquireGpu();
say('sweeping', await lossOn('webgpu', () => device.destroy()));
say('next', await lossOn('webgpu'));
say('expected', await lossOn('reference'));
