// Dynamic CP fills in hidden cells of the Hangzhou metro, and forecasts its last week.
import { dataPath, hold, runExample } from './bounds.js';

const after = await runExample('metro.js', dataPath('hangzhou-metro/tensor.mat'));
hold('RMSE of all hidden cells', after('all: '), '<=', 29.5);
hold('RMSE of the seasonal forecast', after('season 7: '), '<', after('a week before: '));
