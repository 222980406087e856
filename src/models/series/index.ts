export type { StateSpace } from '../../factorization/kalman/system.js';
export { kalmanSmooth, type KalmanForecast, type KalmanOptions, type KalmanResult } from './kalman.js';
export {
  driftingMemberships,
  type DriftCandidate,
  type DriftingMemberships,
  type DriftOptions,
} from '../graphs/memberships.js';
export { forecast, type Forecast, type ForecastOptions } from '../../factorization/result/forecast.js';
export { dynamicCp, type DynamicCpOptions } from './dynamic-cp.js';
