// Runs the conformance cases whose files are the arguments on WebGPU, and prints each one's error by its name.
// With --unchecked first, the device is used even if it would fail its known-answer check.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { dense, fit, kalmanSmooth, sparse } from '../../../dist/index.js';
import { acquireGpu } from '../../../dist/kernels/webgpu/device.js';
import { relativeError } from '../../support/compare.ts';

const backend = 'webgpu';

function tensor(json) {
  const values = json.values.map((value) => value ?? NaN);
  return json.coords ? sparse({ ...json, values }) : dense(values, json.shape);
}

const tensors = (group = {}) => Object.fromEntries(Object.entries(group).map(([name, json]) => [name, tensor(json)]));

async function errorsOfFit({ model, data, init, options, expected }) {
  const fitted = await fit(model, { data: tensors(data), init: tensors(init), ...options, backend });
  const errors = [relativeError([fitted.loss], [expected.loss])];
  for (const [name, { values }] of Object.entries(expected.reconstruction)) {
    errors.push(relativeError((await fitted.reconstruct(name)).data, values));
  }
  return errors;
}

async function errorsOfSmoother({ system, y, expected: { logLikelihood, ...moments } }) {
  const result = await kalmanSmooth(tensors(system), tensor(y), { backend });
  const errors = Object.entries(moments).map(([name, { values }]) => relativeError(result[name].data, values));
  return [...errors, relativeError([result.logLikelihood], [logLikelihood])];
}

const files = process.argv.slice(2);
if (files[0] === '--unchecked' && files.shift()) (await acquireGpu()).faults = Promise.resolve([]);
for (const file of files) {
  const json = JSON.parse(readFileSync(file, 'utf8'));
  const errors = json.kind === 'fit' ? errorsOfFit(json) : errorsOfSmoother(json);
  const error = await errors.then((all) => Math.max(...all), String);
  console.log(JSON.stringify([basename(file, '.json'), error]));
}
