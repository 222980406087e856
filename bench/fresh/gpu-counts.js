import { fit } from '../../dist/index.js';
import { checkTask, planJob } from '../../dist/factorization/run/job.js';
import { storagesOf } from '../../dist/factorization/plan/memory.js';
import { countDuring } from '../../dist/kernels/webgpu/counters.js';
import { cpOf, nmfOf, TUCKER } from '../cases.js';
import { syntheticCounts, syntheticDense } from '../data.js';

const CASES = {
  'sparse Poisson CP, mu': [cpOf('poisson'), 'mu', syntheticCounts([500, 200, 40], 2e4), { r: 32 }],
  'sparse Poisson CP, vb': [cpOf('poisson'), 'vb', syntheticCounts([500, 200, 40], 2e4), { r: 32 }],
  'sparse Gaussian CP, als': [cpOf('gaussian'), 'als', syntheticCounts([500, 200, 40], 2e4), { r: 32 }],
  'dense KL NMF, mu': [nmfOf('poisson'), 'mu', syntheticDense([200, 200]), { r: 32 }],
  'dense Tucker, mu': [TUCKER, 'mu', syntheticDense([32, 32, 32]), { p: 8, q: 8, s: 8 }],
};

const results = {};
for (const [name, [model, method, X, sizes]] of Object.entries(CASES)) {
  const options = { data: { X }, sizes, method, backend: 'webgpu', tolerance: 0, burnIn: 0 };
  // Each fit takes the loss once, so the difference is ten sweeps and nothing else.
  const count = (iterations) => countDuring(() => fit(model, { ...options, iterations, checkEvery: iterations }));
  await count(1);
  const [few, many] = [await count(2), await count(12)];
  const { steps } = planJob(checkTask({ text: model, options })).workspace.routines.find(
    (routine) => routine.name === 'sweep',
  );
  const items = steps
    .flatMap(({ action }) => [...new Set(storagesOf(action))])
    .reduce((sum, { length }) => sum + length, 0);
  const perSweep = Object.keys(few).map((counter) => [counter, (many[counter] - few[counter]) / 10]);
  results[`${name}, ${X.shape.join(' × ')}`] = { ...Object.fromEntries(perSweep), bytesBound: 4 * items };
}
console.log(JSON.stringify(results));
