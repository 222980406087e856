/** One whole call of `kalmanSmooth`, with 4 states, 2 sensors and 10% of the readings missing, beside statsmodels. */
import { dense } from '../dist/index.js';
import { casesOf } from './cases.js';
import { Random } from './data.js';
import { python } from './peers/python.js';
import { runPeer } from './peers/run.js';
import { scaled, settings } from './settings.js';
import { figure, speedUp } from './table.js';
import { libraryOf, onTargets, rowsOf } from './targets.js';
import { inTurns, median, milliseconds } from './timing.js';

const STEPS = 100_000;

const diagonal = (...entries) => entries.map((entry, i) => entries.map((_, j) => (i === j ? entry : 0)));

/** Positions and velocities in a plane. Without damping the positions grow too large for f32, and must be centred. */
const tracking = (damping) => ({
  transition: [
    [damping, 0, 1, 0],
    [0, damping, 0, 1],
    [0, 0, damping, 0],
    [0, 0, 0, damping],
  ],
  observation: [
    [1, 0, 0, 0],
    [0, 1, 0, 0],
  ],
  processNoise: diagonal(0.1, 0.1, 0.01, 0.01),
  observationNoise: diagonal(1, 1),
  initialMean: [0, 0, 0, 0],
  initialCovariance: diagonal(10, 10, 10, 10),
});

function simulate({ transition, observation, processNoise, observationNoise }, steps) {
  const random = new Random(1);
  const step = (matrix, x, noise) =>
    matrix.map((row, i) => row.reduce((sum, entry, k) => sum + entry * x[k], Math.sqrt(noise[i][i]) * random.normal()));
  const y = new Float64Array(2 * steps);
  for (let t = 0, x = [0, 0, 0, 0]; t < steps; t++, x = step(transition, x, processNoise)) {
    y.set(
      step(observation, x, observationNoise).map((value) => (random.uniform() < 0.1 ? NaN : value)),
      2 * t,
    );
  }
  return dense(y, [steps, 2]);
}

async function timeOurs(target, system, y) {
  const { kalmanSmooth } = await libraryOf(target);
  let logLikelihood;
  const smooth = async () => ({ logLikelihood } = await kalmanSmooth(system, y, target.options));
  const [[first, ...later]] = await inTurns([() => milliseconds(smooth)], 2 * settings.repeats + 2);
  return { first, time: median(later), logLikelihood };
}

export const CASES = casesOf({ stationary: tracking(0.9), 'large-values': tracking(1) }, async (system, name) => {
  const [y, shorter, longer] = [1, 0.5, 2].map((share) => simulate(system, scaled(share * STEPS)));
  const results = await onTargets(async (target) => ({
    ...(await timeOurs(target, system, y)),
    growth: (await timeOurs(target, system, longer)).time / (await timeOurs(target, system, shorter)).time,
  }));
  const input = JSON.stringify({ system, y: [...y.data], repeats: 3 });
  const peer = await runPeer('statsmodels', `kalman:${name}`, () => python('kalman.py', [], input));
  return rowsOf(results, {
    [`Filter and smoother, 100,000 steps, ${name}, ms`]: ({ time }) => time,
    [`${peer.title}, ms`]: () => peer.time,
    Ratio: ({ time }) => speedUp(peer.time, time),
    'Relative gap between the log likelihoods': ({ logLikelihood }) => Math.abs(logLikelihood / peer.logLikelihood - 1),
    'First call, ms': ({ first }) => first,
    '200,000 steps over 50,000': ({ growth }) => figure(growth, '×'),
  });
});

export const EXTRA = ['large-values'];
