// How well each case would fill a GPU with WebGPU's default limits. These are counts from plans, and need no device.
import { explain } from '../dist/index.js';
import { cutSeries, smoothingPass } from '../dist/kernels/smoother/pass.js';
import { floats, indices } from '../dist/kernels/storage.js';
import { FILLING_WORKGROUPS, planLaunches, plannedLimits, summarizeSweep } from '../dist/kernels/webgpu/launches.js';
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

/** One pass at the sizes of the suite `kalman`. */
function kalman() {
  const [states, sensors] = [4, 2];
  const sizes = { series: 1, states, sensors };
  const cut = cutSeries('webgpu', scaled(100_000), sizes);
  const steps = cut.chunks * cut.span;
  const { kernels } = smoothingPass(
    { ...sizes, ...cut },
    {
      rows: floats(sensors * states),
      moves: floats(4 * states * states),
      tables: indices(new Uint32Array(2 * steps)),
      readings: floats(2 * sensors * steps),
      offsets: floats(states * steps),
    },
  );
  return [rowOf('Kalman filter and smoother, a pass', planLaunches(kernels, plannedLimits()))];
}

export const CASES = { ...casesOf(JOBS, sweepOf), kalman };
