import { describe, expect, test, vi } from 'vitest';
import { dense, fit, sparse, type FitOptions } from '../../src/index.js';
import { DeviceError } from '../../src/kernels/session.js';
import { countDuring, counters, type Counters } from '../../src/kernels/webgpu/counters.js';
import { acquireGpu } from '../../src/kernels/webgpu/device.js';
import { Random } from '../../src/math/random.js';
import { cellCount, unravel } from '../../src/tensor/shape.js';
import { relativeError } from '../support/compare.js';
import { CRAMPED } from '../support/kernels.js';
import { dealt, LONG } from '../support/long.js';

// `auto` never takes a software adapter, so here it is told that the adapter is hardware.
vi.mock('../../src/kernels/webgpu/session.js', async (original) => ({
  ...(await original<object>()),
  hasHardwareGpu: async () => true,
}));

const random = new Random(1);

function counts(shape: number[]) {
  const values = Float32Array.from({ length: cellCount(shape) }, () => 1 + random.poisson(3));
  return dense(values, shape);
}

/** A third of the cells, and all of the first row. */
function events(shape: number[], absent: 'zero' | 'missing') {
  const all = Array.from({ length: cellCount(shape) }, (_, position) => unravel(position, shape));
  const cells = all.filter(([row]) => row === 0 || random.uniform() < 1 / 3);
  const coords = shape.map((_, axis) => cells.map((cell) => cell[axis]));
  return sparse({ coords, values: cells.map(() => 1 + random.poisson(2)), shape, absent });
}

const JOBS: { name: string; model: string; options: FitOptions }[] = [
  {
    name: 'dense NMF',
    model: 'X[i,j] ~ poisson(W[i,r] H[r,j])',
    options: { data: { X: counts([61, 52]) }, sizes: { r: 8 } },
  },
  {
    name: 'dense Tucker',
    model: 'X[i,j,k] ~ gaussian(G[p,q,r] A[i,p] B[j,q] C[k,r])',
    options: { data: { X: counts([15, 14, 13]) }, sizes: { p: 3, q: 4, r: 2 } },
  },
  {
    name: 'sparse CP coupled with a matrix',
    model: 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r]); Y[i,f] ~ gamma(A[i,r] F[f,r])',
    options: { data: { X: events([12, 25, 20], 'zero'), Y: counts([12, 7]) }, sizes: { r: 4 } },
  },
  {
    name: 'sparse Tucker with missing cells',
    model: 'X[i,j,k] ~ gaussian(G[p,q,r] A[i,p] B[j,q] C[k,r])',
    options: { data: { X: events([12, 20, 20], 'missing') }, sizes: { p: 3, q: 4, r: 2 } },
  },
];

const EXACT = { method: 'mu', iterations: 4, tolerance: 0, seed: 1 } as const;

describe.each(dealt(JOBS, ({ name }) => name.includes('Tucker')))('$name on the GPU', LONG, ({ model, options }) => {
  test('is right when its data must be split and its grids folded', async () => {
    const small = { maxStorageBufferBindingSize: 16384, maxStorageBuffersPerShaderStage: 4 };
    // Unmerged, the many parts of the data share their pipelines.
    const deviceLimits = { ...CRAMPED, ...small, maxKernelsPerDispatch: 1 };
    const expected = await fit(model, { ...options, ...EXACT, backend: 'reference' });
    const fitted = await fit(model, { ...options, ...EXACT, backend: 'webgpu', deviceLimits });
    expect(relativeError(fitted.history, expected.history)).toBeLessThan(1e-4);
    for (const [name, { data }] of Object.entries(expected.factors)) {
      expect(relativeError(fitted.factors[name].data, data)).toBeLessThan(1e-4);
    }
  });

  test.each([1, 5])('creates nothing between losses %i sweeps apart, and submits once', async (checkEvery) => {
    const atLoss: Counters[] = [];
    const onProgress = () => atLoss.push({ ...counters });
    await fit(model, { ...options, ...EXACT, backend: 'webgpu', iterations: 3 * checkEvery, checkEvery, onProgress });
    const [{ buffers, pipelines, bindGroups, submits, bytesWritten, bytesRead }, , last] = atLoss;
    expect(last).toMatchObject({ buffers, pipelines, bindGroups, bytesWritten, submits: submits + 2 });
    expect(last.bytesRead - bytesRead).toBeLessThan(1000);
  });
});

describe('a failing GPU', () => {
  const [{ model, options }] = JOBS;
  // So many sweeps are allowed that `auto` counts the job as large.
  const large = { ...options, method: 'mu', iterations: 1e7, tolerance: 1e-2, seed: 1 } as const;

  async function losingTheDevice(backend: 'auto' | 'webgpu') {
    const { device } = await acquireGpu();
    return fit(model, { ...large, backend, onProgress: () => device.destroy() });
  }

  test('that is lost in the middle of a fit is an error, and its buffers are let go', async () => {
    const growth = await countDuring(() => expect(losingTheDevice('webgpu')).rejects.toThrow(/device was lost/));
    expect(growth).toMatchObject({ liveSessions: 0, liveBuffers: 0 });
  });

  test('under auto is a reported move to the CPU, and the next fit has the GPU again', async () => {
    const fitted = await losingTheDevice('auto');
    expect(fitted.backend).toBe('cpu');
    expect(fitted.warnings).toEqual([expect.stringMatching(/moved from the GPU to the CPU: .*lost/)]);
    expect(fitted.loss).toBe((await fit(model, { ...large, backend: 'cpu' })).loss);
    expect((await fit(model, large)).backend).toBe('webgpu');
  });

  test('that is too small for a factor is an error, or under auto a move', async () => {
    const deviceLimits = { maxBufferSize: 1024 };
    await expect(fit(model, { ...large, deviceLimits, backend: 'webgpu' })).rejects.toThrow(DeviceError);
    expect((await fit(model, { ...large, deviceLimits })).backend).toBe('cpu');
  });
});
