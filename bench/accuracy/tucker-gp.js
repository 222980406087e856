// Tucker GPs of California house prices, and of the five folds of MovieLens by each method.
import { dataPath, hold, runExample } from './bounds.js';

const housing = await runExample('tucker-gp-housing.js', dataPath('california-housing/cal_housing.data'));
hold('RMSE of the standardised log price', housing('log price: '), '<', 0.7);

for (const method of ['map', 'gibbs']) {
  const ratings = await runExample('tucker-gp-movielens.js', dataPath('ml-100k'), method);
  const errorWith = (side) => ratings(`identity core, ${side} side information: RMSE `);
  hold(`${method}: RMSE with side information, against that without`, errorWith('with'), '<', errorWith('no'));
}
