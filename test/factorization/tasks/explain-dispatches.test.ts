import { expect, test } from 'vitest';
import { dense, explain, fit, type FitOptions } from '../../../src/index.js';
import { countDuring } from '../../../src/kernels/webgpu/counters.js';
import { DEFAULT_LIMITS } from '../../../src/kernels/webgpu/limits.js';
import { syntheticCounts, syntheticDense } from '../../../src/tensor/synthetic.js';
import { dealt, LONG } from '../../support/long.js';

const NMF = 'X[i,j] ~ poisson(W[i,r] H[r,j])';
const CP = 'X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r])';
const nmf = { data: { X: syntheticDense([48, 40]) }, sizes: { r: 4 }, method: 'mu', backend: 'webgpu' } as const;
const sparse = { data: { X: syntheticCounts([20, 16, 12], 200) }, sizes: { r: 4 } };

const perSweep = (dispatches: any[], of = (_: any) => 1) =>
  dispatches.reduce((sum, each) => sum + each.perSweep * of(each), 0);

const COUNTED: [string, string, FitOptions][] = [
  ['dense NMF', NMF, nmf],
  [
    'dense NMF in slabs, on a grid of one workgroup',
    NMF,
    { ...nmf, deviceLimits: { maxBufferSize: 12288, maxComputeWorkgroupsPerDimension: 1 } },
  ],
  ['sparse least squares', CP, { ...sparse, method: 'als' }],
  ['draws of counts', CP.replace('gaussian', 'poisson'), { ...sparse, method: 'gibbs' }],
  [
    'draws of a factor whose rows take turns',
    'X[i,j] ~ poisson(A[i,r] A[j,r])',
    {
      data: { X: dense([0, 1, 2, 3].map((i) => [0, 1, 2, 3].map((j) => (i === j ? NaN : i + j)))) },
      sizes: { r: 2 },
      method: 'gibbs',
    },
  ],
];

test.for(dealt(COUNTED, (_, n) => n > 1))(
  'it lists what the device counts for a sweep of %s',
  LONG,
  async ([, model, given]) => {
    const options = { ...given, backend: 'webgpu', tolerance: 0, burnIn: 0, draws: 1 } as const;
    const deviceLimits = { ...DEFAULT_LIMITS, subgroupMinSize: 1, ...options.deviceLimits };
    const count = async (iterations: number) =>
      (await countDuring(() => fit(model, { ...options, deviceLimits, iterations, checkEvery: iterations })))
        .dispatches;
    const { dispatches } = await explain(model, options);
    expect(perSweep(dispatches!)).toBe(((await count(4)) - (await count(2))) / 2);
  },
);

test('the dispatches share out the operations of the steps, and say which step they run', async () => {
  const { dispatches, operations, text } = await explain(NMF, nmf);
  expect(perSweep(dispatches!, (each) => each.operations) / operations).toBeCloseTo(1, 1);
  expect(dispatches).toContainEqual(expect.objectContaining({ routine: 'sweep', section: 'update W', perSweep: 1 }));
  expect(dispatches).toContainEqual(expect.objectContaining({ routine: 'loss', perSweep: 0 }));
  expect(perSweep(dispatches!, (each) => each.bytes)).toBeGreaterThan(2 * 4 * 48 * 40);
  expect(text).toMatch(
    /default limits: arrays of up to 44.7 MB[^]*workgroups +bytes moved +operations[^]*a sweep: \d+ dispatches/,
  );
});

test('where two sweeps are planned together, each has half of the dispatches', async () => {
  const X = {
    ...syntheticDense([2, 2, 2]),
    data: new Float32Array(100 ** 3).fill(1),
    shape: [100, 100, 100],
    stride: [1e4, 100, 1],
  };
  const { dispatches, operations } = await explain(CP, { ...nmf, data: { X }, sizes: { r: 16 } });
  expect(dispatches!.find(({ routine }) => routine === 'sweep')!.perSweep).toBe(0.5);
  expect(perSweep(dispatches!, (each) => each.operations) / operations).toBeCloseTo(1, 1);
});

test('a job that default buffers cannot hold is planned for larger ones, or said to be refused', async () => {
  const options = { ...nmf, data: { X: syntheticCounts([1e5, 10], 100) }, sizes: { r: 200 } };
  const roomy = await explain(NMF, options);
  expect(roomy.text).toContain('but for the larger buffers that this job needs');
  expect(roomy.warnings).toEqual([]);
  const cramped = await explain(NMF, { ...options, deviceLimits: { maxBufferSize: 2 ** 20 } });
  expect(cramped.text).toContain('lowered by deviceLimits');
  expect(cramped.warnings).toEqual([expect.stringMatching(/would refuse this job/)]);
  await expect(explain(NMF, { ...nmf, deviceLimits: { lanes: 4 } })).rejects.toThrow(/a name in deviceLimits/);
});

test('another back end has no dispatches', async () => {
  const plan = await explain(NMF, { ...nmf, backend: 'cpu' });
  expect(plan).not.toHaveProperty('dispatches');
  expect(plan.text).not.toContain('workgroups');
});
