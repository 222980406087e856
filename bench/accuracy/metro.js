// Dynamic CP fills in hidden cells of the Hangzhou metro. Usage: node bench/accuracy/metro.js
import { dataPath, hold, runExample } from './bounds.js';

const after = await runExample('metro.js', dataPath('hangzhou-metro/tensor.mat'));
hold('RMSE of all hidden cells', after('all: '), '<=', 29.5);
