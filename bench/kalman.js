/** One whole call of `kalmanSmooth`, with 4 states, 2 sensors and 10% of the readings missing, beside statsmodels. */
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { dense, kalmanSmooth } from '../dist/index.js';
import { Random } from '../dist/math/random.js';

const STEPS = 100_000;
const REPEATS = 7;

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

const median = (times) => times.toSorted((a, b) => a - b)[times.length >> 1];

async function timeOurs(system, y) {
  const times = [];
  let logLikelihood;
  for (let call = 0; call <= REPEATS; call++) {
    const start = performance.now();
    ({ logLikelihood } = await kalmanSmooth(system, y, { backend: 'cpu', threads: 2 }));
    times.push(performance.now() - start);
  }
  return { first: times[0], time: median(times.slice(1)), logLikelihood };
}

function timePeer(system, y) {
  const { OPENBLAS_CORETYPE, OPENBLAS_L2_SIZE, ...env } = process.env;
  const input = JSON.stringify({ system, y: [...y.data], repeats: REPEATS });
  const script = fileURLToPath(new URL('peers/kalman.py', import.meta.url));
  const { status, stdout } = spawnSync('/usr/bin/python3', [script], { input, env, encoding: 'utf8' });
  return status === 0 ? JSON.parse(stdout) : undefined;
}

export async function run() {
  const rows = [];
  const add = (name, value, unit) => rows.push({ name: `Kalman, ${name}`, value, unit });
  for (const [name, system] of [
    ['stationary', tracking(0.9)],
    ['large values', tracking(1)],
  ]) {
    const y = simulate(system, STEPS);
    const ours = await timeOurs(system, y);
    if (!rows.length) add('first call, compilation included', ours.first, 'ms');
    add(`${name}, 100,000 steps`, ours.time, 'ms');
    const peer = timePeer(system, y);
    if (peer) {
      add(`${name}, statsmodels`, median(peer.times), 'ms');
      add(`${name}, against statsmodels`, median(peer.times) / ours.time, '×');
      add(
        `${name}, relative gap between the log likelihoods`,
        Math.abs(ours.logLikelihood / peer.logLikelihood - 1),
        '',
      );
    } else add(`${name}, statsmodels`, 'not installed for /usr/bin/python3', '');
    const shorter = await timeOurs(system, simulate(system, STEPS / 2));
    const longer = await timeOurs(system, simulate(system, 2 * STEPS));
    add(`${name}, time of 200,000 steps over that of 50,000`, longer.time / shorter.time, '×');
  }
  return rows;
}
