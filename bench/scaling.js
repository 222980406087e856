// How time and memory grow with threads, entries and fits, and what an unnamed model costs.
import { JOBS, once, shrunk, SPARSE_SHAPE } from './cases.js';
import { syntheticCounts, syntheticDense } from './data.js';
import { withSaved } from './files.js';
import { scaled } from './settings.js';
import { figure, overInMs } from './table.js';
import { libraryOf, onTargets, rowsOf } from './targets.js';
import { inFreshProcess, timeSweeps } from './timing.js';

async function* threads() {
  for (const name of ['sparse-mu', 'sparse-vb', 'sparse-als', 'sparse-kl']) {
    const job = { ...JOBS[name], every: 4, checks: 2 };
    const results = await onTargets((target) =>
      timeSweeps([{ ...target, options: { ...target.options, threads: 1 } }, job], [target, job]),
    );
    yield* rowsOf(results, {
      [`A sweep on one thread over two: ${job.title}`]: ([one, two]) => overInMs(one.sweep, two.sweep),
    });
  }
}

const footprint = (task) => inFreshProcess('fresh/sparse-fit.js', { checks: 2, ...task });

async function entries() {
  const results = await onTargets((target) => {
    const fitOf = (count) => footprint({ target, shape: SPARSE_SHAPE, entries: scaled(count) });
    // A small fit goes first, so that neither of the others pays for compiling.
    return [2e5, 2e6, 2e7].map(fitOf).slice(1);
  });
  const factorBytes = 4 * JOBS['sparse-mu'].sizes.r * SPARSE_SHAPE.reduce((a, b) => a + b);
  const bytes = (fit) => figure((fit.above - 4 * factorBytes) / fit.entries);
  return rowsOf(results, {
    'Time of a fit of 20 sweeps, 20 M entries over 2 M': ([small, large]) => overInMs(large.whole, small.whole),
    'Memory, 20 M entries over 2 M': ([small, large]) => figure(large.above / small.above, '×'),
    'Peak above idle with the input, less four copies of the factors, bytes an entry: 2 M; 20 M': (fits) =>
      fits.map(bytes).join('; '),
  });
}

async function wide() {
  const results = await withSaved(syntheticCounts(Array(3).fill(scaled(1e6)), scaled(1e6)), (folder) =>
    onTargets((target) => ['mu', 'auto'].map((method) => footprint({ target, folder, method, sizes: { r: 8 } }))),
  );
  return rowsOf(results, {
    'Peak of the process for 10⁶ × 10⁶ × 10⁶, 1 M entries, rank 8, MB: mu; auto': (fits) =>
      fits.map(({ peak }) => figure(peak / 1e6)).join('; '),
  });
}

const trainOf = (loss, rank, data) => ({
  model: `X[i,j,k,l] ~ ${loss}(A[i,p] B[p,j,q] C[q,k,s] D[s,l])`,
  method: 'mu',
  data: once(data),
  sizes: { p: rank, q: rank, s: rank },
});

async function* unnamed() {
  const denseTrain = trainOf('gaussian', 16, () => syntheticDense(shrunk([53, 53, 53, 53])));
  const sparseTrain = trainOf('poisson', 8, () => syntheticCounts(shrunk([2000, 1000, 500, 100]), scaled(1e6)));
  for (const [kind, ...jobs] of [
    ['dense', JOBS['dense-cp'], denseTrain],
    ['sparse Poisson', JOBS['sparse-mu'], sparseTrain],
  ]) {
    const results = await onTargets(async (target) => {
      const { explain } = await libraryOf(target);
      const times = await timeSweeps(...jobs.map((job) => [target, { ...job, checks: 2 }]));
      const rate = async ({ model, method, data, sizes }, n) =>
        (await explain(model, { data: { X: data() }, sizes, method })).operations / times[n].sweep / 1e6;
      return Promise.all(jobs.map(rate));
    });
    yield* rowsOf(results, {
      [`Operations a second, ${kind}: CP over a 4-way tensor train`]: ([cp, train]) =>
        `${figure(cp / train, '×')} (${figure(cp)} / ${figure(train)} G)`,
    });
  }
}

async function manyFits() {
  const results = await onTargets((target) => inFreshProcess('fresh/many-fits.js', { target, third: scaled(500) }));
  return rowsOf(results, {
    'One process after 500; 1,000; 1,500 fits, MB (system threads)': (marks) =>
      marks.map(({ resident, threads }) => `${figure(resident / 1e6)} (${threads})`).join('; '),
    'Growth over the last thousand fits, MB': ([first, , last]) => (last.resident - first.resident) / 1e6,
  });
}

export const CASES = { threads, entries, wide, unnamed, 'many-fits': manyFits };

export const EXTRA = ['wide'];
