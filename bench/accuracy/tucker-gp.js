// Small Tucker GPs of California house prices and of a fold of MovieLens. Usage: node bench/accuracy/tucker-gp.js
import { dataPath, hold, runExample } from './bounds.js';

const houses = dataPath('california-housing/cal_housing.data');
const housing = await runExample('tucker-gp-housing.js', houses, 'fourier', '40', '4');
hold('RMSE of the standardised log price', housing('log price: '), '<', 0.7);

const ratings = await runExample('tucker-gp-movielens.js', dataPath('ml-100k'), 'map', '1');
const errorWith = (side) => ratings(`identity core, ${side} side information: RMSE `);
hold('RMSE with side information, against that without', errorWith('with'), '<', errorWith('no'));
