// A week of NYC taxi counts with 90% hidden, at rank 50.
import { bayesianCp, cp, dense } from 'polyad';
import { readTensor } from 'polyad/node';
import { contiguous } from '../../dist/tensor/dense.js';
import { mae, poissonDeviance } from '../../dist/math/metrics.js';
import { mix } from '../../test/support/planted.js';
import { dataPath } from './bounds.js';
import { overStarts } from './starts.js';

const shape = [30, 30, 168];
const counts = contiguous({ ...(await readTensor(dataPath('nyc-taxi/tensor.mat'))), shape });
const isHidden = (_, n) => mix(n) >= 10;
const X = dense(
  counts.map((count, n) => (isHidden(count, n) ? NaN : count)),
  shape,
);

const models = {
  'bayesianCp, defaults': (seed) => bayesianCp(X, { rank: 50, seed }),
  'bayesianCp, gibbs': (seed) => bayesianCp(X, { rank: 50, seed, method: 'gibbs', iterations: 1000 }),
  'maximum likelihood': (seed) => cp(X, { rank: 50, seed, loss: 'poisson', method: 'mu' }),
};
for (const [title, fitWith] of Object.entries(models)) {
  await overStarts(title, 5, false, async (seed) => {
    const { data } = await (await fitWith(seed)).reconstruct('X');
    const [actual, predicted] = [counts, data.map((mean) => Math.max(mean, 1e-9))].map((all) => all.filter(isHidden));
    return { deviance: poissonDeviance(actual, predicted), MAE: mae(actual, predicted) };
  });
}
