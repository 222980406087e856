// The share of the amino acid spectra that CP explains, in f32.
import { cp, dense } from 'polyad';
import { readTensor } from 'polyad/node';
import { contiguous } from '../../dist/tensor/dense.js';
import { dataPath, hold } from './bounds.js';

const X = await readTensor(dataPath('amino/amino.mat:X'));
const explained = ({ loss }, { data }) => 1 - (2 * loss) / data.reduce((sum, x) => sum + x * x, 0);

const clipped = dense(
  contiguous(X).map((x) => Math.max(x, 0)),
  X.shape,
);
for (const method of ['mu', 'auto']) {
  const fitted = await cp(clipped, { rank: 3, nonnegative: true, method });
  hold(`nonnegative, rank 3, ${fitted.iterations} sweeps of ${method}`, explained(fitted, clipped), '>=', 0.999);
}

const { candidates, recommended } = await cp.select(X, { among: { rank: [1, 2, 3, 4, 5, 6] } });
console.table(candidates.map(({ sizes, score, coreConsistency }) => ({ rank: sizes.r, score, coreConsistency })));
hold('distance of the recommended rank from 3', Math.abs(recommended.sizes.r - 3), '<=', 0);

const als = { method: 'als', backend: 'cpu', iterations: 300, tolerance: 0, checkEvery: 1 };
for (const [rank, start] of [
  [3, 'random'],
  [3, 'svd'],
  [6, 'random'],
]) {
  const fitted = await cp(X, { ...als, rank, start });
  const { history } = fitted;
  const rises = history.slice(1).map((loss, n) => (loss - history[n]) / (1 + Math.abs(history[n])));
  hold(`als, rank ${rank}, ${start} start`, explained(fitted, X), '>', 0.9993);
  hold('  largest relative rise of the loss', Math.max(...rises), '<=', 1e-4);
}
