export type { StateSpace } from '../../factorization/kalman/system.js';
export { kalmanSmooth, type KalmanForecast, type KalmanOptions, type KalmanResult } from './kalman.js';
export {
  driftingMemberships,
  type DriftCandidate,
  type DriftingMemberships,
  type DriftOptions,
} from './memberships.js';
