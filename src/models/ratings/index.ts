export { auc, averagePrecision, mae, ndcgAt, poissonDeviance, precisionAt, rmse } from '../../tensor/metrics.js';
