// How time and memory grow with threads, entries and fits, and what an unnamed model and a cold start cost.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { explain, fit } from '../dist/index.js';
import { cpOf, denseTensor, nmfOf, SPARSE_SHAPE, sparseMatrix, sparseTensor } from './cases.js';
import { syntheticCounts, syntheticDense } from './data.js';
import { inFreshProcess, median, timeSweeps } from './timing.js';

async function* threads() {
  for (const [name, model, method, X] of [
    ['sparse Poisson CP, mu', cpOf('poisson'), 'mu', sparseTensor()],
    ['sparse Poisson CP, vb', cpOf('poisson'), 'vb', sparseTensor()],
    ['sparse Gaussian CP, als', cpOf('gaussian'), 'als', sparseTensor()],
    ['sparse KL NMF, mu', nmfOf('poisson'), 'mu', sparseMatrix()],
  ]) {
    // The two counts take turns, and each is timed between two losses of one fit, so that a slow spell hits both.
    const time = async (count) => {
      const marks = [];
      const options = {
        data: { X },
        sizes: { r: 32 },
        method,
        backend: 'cpu',
        threads: count,
        tolerance: 0,
        burnIn: 0,
      };
      await fit(model, { ...options, iterations: 10, checkEvery: 5, onProgress: () => marks.push(performance.now()) });
      return marks[1] - marks[0];
    };
    const ratios = [];
    for (let turn = 0; turn < 5; turn++) ratios.push((await time(1)) / (await time(2)));
    yield { name: `Two threads over one, ${name}`, value: median(ratios), unit: '×' };
  }
}

/** Time and peak memory of a fresh process that reads the entries as they lie in memory, and fits them. */
function footprint(X, rank, method) {
  const folder = mkdtempSync(join(tmpdir(), 'polyad-bench-'));
  [...X.coords, X.values].forEach((list, n) => writeFileSync(join(folder, String(n)), list));
  const measured = inFreshProcess('fresh/sparse-fit.js', folder, X.shape, rank, method);
  rmSync(folder, { recursive: true });
  return measured;
}

function* memory() {
  const factorBytes = 4 * 32 * SPARSE_SHAPE.reduce((a, b) => a + b);
  const [small, large] = [sparseTensor(), syntheticCounts(SPARSE_SHAPE, 2e7)].map((X) => footprint(X, 32, 'mu'));
  for (const [name, { above }, entries] of [
    ['2 M', small, 2e6],
    ['20 M', large, 2e7],
  ]) {
    const value = (above - 4 * factorBytes) / entries;
    yield {
      name: `Peak above idle at ${name} entries, the input included, less four copies of the factors`,
      value,
      unit: 'bytes an entry',
    };
  }
  yield { name: 'Time of a fit of 20 sweeps, 20 M entries over 2 M', value: large.time / small.time, unit: '×' };
  yield { name: 'Memory, 20 M entries over 2 M', value: large.above / small.above, unit: '×' };
  const wide = syntheticCounts([1e6, 1e6, 1e6], 1e6);
  for (const method of ['mu', 'auto']) {
    yield {
      name: `Peak of the process, 10⁶ × 10⁶ × 10⁶ with 1 M entries at rank 8, ${method}`,
      value: footprint(wide, 8, method).peak / 1e6,
      unit: 'MB',
    };
  }
}

async function* unnamed() {
  const train = 'X[i,j,k,l] ~ gaussian(A[i,p] B[p,j,q] C[q,k,s] D[s,l])';
  const shape = [2000, 1000, 500, 100];
  for (const [name, model, X, sizes] of [
    ['dense CP, rank 16', cpOf('gaussian'), denseTensor(), { r: 16 }],
    ['dense 4-way tensor train, ranks 16', train, syntheticDense([53, 53, 53, 53]), { p: 16, q: 16, s: 16 }],
    ['sparse Poisson CP, rank 32', cpOf('poisson'), sparseTensor(), { r: 32 }],
    [
      'sparse Poisson 4-way tensor train, ranks 8',
      train.replace('gaussian', 'poisson'),
      syntheticCounts(shape, 1e6),
      { p: 8, q: 8, s: 8 },
    ],
  ]) {
    const options = { data: { X }, sizes, method: 'mu' };
    const value = (await explain(model, options)).operations / (await timeSweeps(model, options, [10, 40])).sweep / 1e6;
    yield { name: `Operations of the plan, ${name}`, value, unit: 'G a second' };
  }
}

function* freshFits() {
  for (const method of ['mu', 'auto']) {
    const runs = Array.from({ length: 7 }, () => inFreshProcess('fresh/small-fit.js', method));
    yield {
      name: `30³, rank 5, 100 sweeps of ${method} in a fresh process`,
      value: median(runs.map((run) => run.fit)),
      unit: 'ms',
    };
    if (method === 'mu')
      yield { name: "import 'polyad' before that", value: median(runs.map(({ load }) => load)), unit: 'ms' };
  }
  for (const [fits, { resident, threads: count }] of Object.entries(inFreshProcess('fresh/many-fits.js'))) {
    yield {
      name: `After ${fits} fits in one process (${count ?? 'unknown'} system threads)`,
      value: resident / 1e6,
      unit: 'MB',
    };
  }
}

export async function* run() {
  yield* freshFits();
  yield* threads();
  yield* unnamed();
  yield* memory();
}
