import { lazy } from '../../base/lazy.js';

export type { StateSpace } from '../../factorization/kalman/system.js';
export type { Forecast, ForecastOptions } from '../../factorization/result/forecast.js';
export type { DriftCandidate, DriftingMemberships, DriftOptions } from '../graphs/memberships.js';
export { dynamicCp, type DynamicCpOptions } from './dynamic-cp.js';
export type { KalmanForecast, KalmanOptions, KalmanResult, StatePath } from './kalman.js';
export type { SeriesColumns } from './series-table.js';
export type { SeriesStructure } from './structural.js';
export type { LearnablePart } from '../../factorization/tasks/learn-system.js';
export type { SmoothedSeries, Smoothing, SmoothSeriesOptions } from './smooth.js';

/** Filters and smooths series under a linear Gaussian state-space model. */
export const kalmanSmooth = lazy(async () => (await import('./kalman.js')).kalmanSmooth);
/** Smooths, fills in and forecasts each series of a table, as `polyad smooth` does. */
export const smoothSeries = lazy(async () => (await import('./smooth.js')).smoothSeries);
/** The mean and an interval for each cell of the steps after the last, from a fit with a `randomwalk` prior. */
export const forecast = lazy(async () => (await import('../../factorization/result/forecast.js')).forecast);
/** Fits memberships that drift to `links[time, sender, receiver]`, which are 1, 0 or missing. */
export const driftingMemberships = lazy(async () => (await import('../graphs/memberships.js')).driftingMemberships);
