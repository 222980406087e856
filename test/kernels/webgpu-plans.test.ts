/** What the GPU would do in a sweep, from plans alone. */
import { describe, expect, test } from 'vitest';
import { checkTask, planJob } from '../../src/factorization/run/job.js';
import { fit } from '../../src/index.js';
import type { Dispatch } from '../../src/kernels/webgpu/dispatch.js';
import { planDispatches } from '../../src/kernels/webgpu/dispatches.js';
import { DEFAULT_LIMITS, resolveLimits } from '../../src/kernels/webgpu/limits.js';
import { syntheticCounts, syntheticDense } from '../../src/tensor/synthetic.js';

const NMF = 'X[i,j] ~ poisson(W[i,r] H[r,j])';
const CP = 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])';

function sweepOf(text: string, X: any, r: number, lowered = {}) {
  const limits = resolveLimits({ device: { limits: DEFAULT_LIMITS }, subgroupSize: 1 }, lowered);
  const options = { data: { X }, sizes: { r }, method: 'mu' } as const;
  const { workspace, run } = planJob(checkTask({ text, options }), limits.storageLength);
  const { steps } = workspace.routines.find(({ name }) => name === 'sweep')!;
  const kernels: any[] = steps.map(({ action }) => action);
  const cells: any = workspace.cellsOf(workspace.problem.observations[0]);
  return { cells, kernels, sweeps: run.sweepsAtOnce ?? 1, dispatches: planDispatches(kernels, limits) };
}

/** The storages on which a dispatch calls an accessor that starts so. */
const storagesIn = ({ source, arrays }: Dispatch, call: string) =>
  Object.entries(arrays).flatMap(([name, { storage }]) => (source.match(`${call}4?_${name}\\(`) ? [storage] : []));

describe('a dense Poisson sweep', () => {
  const ones = (...shape: number[]) => ({ shape, data: new Float32Array(shape.reduce((a, b) => a * b)).fill(1) });
  const withGap = (X: any) => ({ ...X, data: X.data.with(7, NaN) });

  test.each([
    ['a matrix', NMF, ones(600, 500), 10, {}],
    ['a matrix with a missing cell', NMF, withGap(ones(601, 499)), 15, {}],
    ['a matrix in slabs', NMF, ones(1200, 1000), 8, { maxStorageBufferBindingSize: 2 ** 22 }],
    ['a 3-way tensor', CP, ones(100, 100, 100), 10, {}],
  ])('of %s reads the data once for each factor, and writes far less', (_, text, X, r, lowered) => {
    const { cells, sweeps, dispatches } = sweepOf(text, X, r, lowered);
    const updates = sweeps * X.shape.length;
    const read = dispatches.flatMap((dispatch) => storagesIn(dispatch, 'load'));
    for (const { values } of cells.slabs) expect(read.filter((each) => each === values.storage).length).toBe(updates);
    const written = dispatches.flatMap((dispatch) => storagesIn(dispatch, 'store'));
    expect(written.reduce((sum, { length }) => sum + length, 0) / updates).toBeLessThan(X.data.length / 2);
  });

  test('gives on the GPU the factors and the loss that it gives on the CPU', async () => {
    const X = withGap(syntheticDense([150, 130]));
    expect(sweepOf(NMF, X, 10).dispatches.some(({ label }) => label.includes('fused'))).toBe(true);
    const options = { data: { X }, sizes: { r: 10 }, method: 'mu', iterations: 3, seed: 1 } as const;
    const [gpu, cpu] = [
      await fit(NMF, { ...options, backend: 'webgpu' }),
      await fit(NMF, { ...options, backend: 'cpu' }),
    ];
    expect(gpu.loss / cpu.loss).toBeCloseTo(1, 4);
    for (const name of ['W', 'H']) {
      const expected = cpu.factors[name].data;
      expect(Math.max(...gpu.factors[name].data.map((x, n) => Math.abs(x / expected[n] - 1)))).toBeLessThan(1e-4);
    }
  });
});

describe.each([10, 15])('at rank %i', (r) => {
  const scalarLoads = (source: string, arrays: string) => source.match(new RegExp(`load_(${arrays})\\(`, 'g')) ?? [];
  const aloneOf = (kernel: any) =>
    planDispatches([kernel], resolveLimits({ device: { limits: DEFAULT_LIMITS }, subgroupSize: 1 }))[0];

  test('a gather loads every row as vectors, with no padded copy', () => {
    const { kernels } = sweepOf(CP, syntheticCounts([300, 200, 100], 3000), r);
    const gathers = kernels.filter(({ kind }) => kind === 'gather');
    expect(gathers.length).toBeGreaterThanOrEqual(3);
    for (const kernel of gathers) {
      expect(kernel.inputs[3].strides).toContain(r);
      expect(aloneOf(kernel).source).toContain('load4_row3(');
      expect(scalarLoads(aloneOf(kernel).source, 'row\\d+')).toEqual([]);
    }
  });

  test.each(['gaussian', 'poisson'])(
    'the products of %s NMF load the data and the factors as vectors',
    (likelihood) => {
      const X = { shape: [1000, 800], data: new Float32Array(800_000).fill(1) };
      const { cells, dispatches } = sweepOf(NMF.replace('poisson', likelihood), X, r);
      const products = dispatches.filter((each) => storagesIn(each, 'load').includes(cells.slabs[0].values.storage));
      expect(products.length).toBeGreaterThanOrEqual(2);
      for (const { source } of products) expect(scalarLoads(source, 'in\\d+')).toEqual([]);
    },
  );
});
