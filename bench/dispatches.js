// How well each case would fill a GPU with WebGPU's default limits. These are counts from plans, and need no device.
import { explain } from '../dist/index.js';
import { CentredPass } from '../dist/factorization/kalman/pass.js';
import { checkSeries, checkSystem } from '../dist/factorization/kalman/system.js';
import { cutSeries } from '../dist/kernels/smoother/pass.js';
import { FILLING_WORKGROUPS, planLaunches, plannedLimits, summarizeSweep } from '../dist/kernels/webgpu/launches.js';
import { TRACKING } from '../dist/models/benchmark/cases.js';
import { zeros } from '../dist/tensor/dense.js';
import { casesOf, JOBS } from './cases.js';
import { scaled } from './settings.js';

function rowOf(title, launches) {
  const { dispatches, bytes, filledShare } = summarizeSweep(launches);
  return {
    Case: title,
    'Dispatches a sweep': dispatches,
    'MB moved': bytes / 1e6,
    [`Operations in dispatches of at least ${FILLING_WORKGROUPS} workgroups`]: `${Math.floor(1000 * filledShare) / 10}%`,
  };
}

async function sweepOf({ title, model, method, data, sizes }) {
  const { dispatches } = await explain(model, { data: { X: data() }, sizes, method, backend: 'webgpu' });
  return [rowOf(title, dispatches)];
}

/** One pass at the sizes of the suite `kalman`. Its kernels do not depend on the numbers. */
function kalman() {
  const steps = scaled(100_000);
  const [system, series] = [checkSystem(TRACKING, 2, steps), checkSeries(zeros([steps, 2]))];
  const cut = cutSeries('webgpu', steps, { ...system, series: 1 });
  const { pass } = new CentredPass({ backend: 'webgpu', precision: 'f32' }, system, series, cut);
  return [rowOf('Kalman filter and smoother, a pass', planLaunches(pass.kernels, plannedLimits()))];
}

export const CASES = { ...casesOf(JOBS, sweepOf), kalman };
