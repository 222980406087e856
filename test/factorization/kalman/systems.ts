/** Random state-space models, and two smoothers that share no code with the product's. */
import { dense } from '../../../src/index.js';
import {
  addScaled,
  cholesky,
  congruence,
  diagonalMatrix,
  logDeterminant,
  multiply,
  solveSymmetric,
  transpose,
} from '../../../src/math/linalg.js';
import { Random } from '../../../src/math/random.js';

const normals = (random, count, sd = 1) => Float64Array.from({ length: count }, () => sd * random.normal());

export function randomSystem(seed, n, m, { steps = 0, noiseRank = n } = {}) {
  const random = new Random(seed);
  const covariance = (size, rank, floor) =>
    addScaled(
      congruence(normals(random, size * rank, rank ** -0.5), diagonalMatrix(rank), size, rank),
      diagonalMatrix(size, floor),
    );
  const varying = (make, shape) =>
    steps ? dense(Array.from({ length: steps }, () => [...make()]).flat(), [steps, ...shape]) : dense(make(), shape);
  return {
    transition: varying(() => addScaled(normals(random, n * n, 0.2 / Math.sqrt(n)), diagonalMatrix(n, 0.6)), [n, n]),
    observation: varying(() => normals(random, m * n), [m, n]),
    processNoise: varying(() => covariance(n, noiseRank, 0), [n, n]),
    observationNoise: varying(() => covariance(m, m, 0.2), [m, m]),
    initialMean: dense(normals(random, n)),
    initialCovariance: dense(covariance(n, n, 0.5), [n, n]),
  };
}

/** Gives the sizes, and each part's matrix at a step. */
function reader(system) {
  const [m, n] = dense(system.observation).shape.slice(-2);
  const parts = Object.fromEntries(Object.entries(system).map(([name, part]: any) => [name, dense(part)]));
  const at = (name, t = 0): any => {
    const { data, shape, stride } = parts[name];
    return shape.length === 3 ? data.slice(t * stride[0], (t + 1) * stride[0]) : data.slice();
  };
  return { m, n, at };
}

export function simulate(system, steps, { missing = 0.1, seed = 1 } = {}) {
  const { m, n, at } = reader(system);
  const random = new Random(seed, 'readings');
  const noise = (covariance, size) => multiply(cholesky(covariance, size), normals(random, size), size, size, 1);
  const y = new Float64Array(steps * m);
  let x = addScaled(at('initialMean'), noise(at('initialCovariance'), n));
  for (let t = 0; t < steps; t++) {
    const reading = addScaled(multiply(at('observation', t), x, m, n, 1), noise(at('observationNoise', t), m));
    y.set(
      reading.map((value) => (random.uniform() < missing ? NaN : value)),
      t * m,
    );
    x = addScaled(multiply(at('transition', t), x, n, n, 1), noise(at('processNoise', t), n));
  }
  return dense(y, [steps, m]);
}

/** Conditions a Gaussian of `size` entries on the readings y = rows x + noise that are not NaN. */
function condition(mean, covariance, size, rows, noise, y) {
  const seen = [...y.keys()].filter((j) => !Number.isNaN(y[j]));
  const k = seen.length;
  const h = seen.flatMap((j) => [...rows.slice(j * size, (j + 1) * size)]);
  const spread = addScaled(
    congruence(h, covariance, k, size),
    seen.flatMap((i) => seen.map((j) => noise[i * y.length + j])),
  );
  const surprise = addScaled(
    Float64Array.from(seen, (j) => y[j]),
    multiply(h, mean, k, size, 1),
    -1,
  );
  const cross = multiply(h, covariance, k, size, size);
  const gain = transpose(solveSymmetric(spread, cross, k, size), k, size);
  addScaled(mean, multiply(gain, surprise, size, k, 1));
  addScaled(covariance, congruence(gain, spread, size, k), -1);
  covariance.set(addScaled(transpose(covariance, size, size), covariance).map((value) => value / 2));
  const [squares] = multiply(surprise, solveSymmetric(spread, surprise, k), 1, k, 1);
  return -(k * Math.log(2 * Math.PI) + logDeterminant(spread, k) + squares) / 2;
}

/** The posterior of all steps at once, from their joint Gaussian. */
export function jointPosterior(system, y) {
  const { m, n, at } = reader(system);
  const steps = y.shape[0];
  const size = steps * n;
  const block = (matrix, t, u, i, j) => matrix[(t * n + i) * size + u * n + j];
  const place = (matrix, width, row, column, part, columns) =>
    part.forEach((value, k) => (matrix[(row + Math.floor(k / columns)) * width + column + (k % columns)] = value));
  // The states are `effect` times the first state and the noises, whose covariance is `sources`.
  const [effect, sources] = [diagonalMatrix(size), new Float64Array(size * size)];
  const [rows, noise] = [new Float64Array(steps * m * size), new Float64Array((steps * m) ** 2)];
  for (let t = 0; t < steps; t++) {
    place(sources, size, t * n, t * n, t ? at('processNoise', t - 1) : at('initialCovariance'), n);
    place(rows, size, t * m, t * n, at('observation', t), n);
    place(noise, steps * m, t * m, t * m, at('observationNoise', t), m);
    if (t)
      addScaled(
        effect.subarray(t * n * size, (t + 1) * n * size),
        multiply(at('transition', t - 1), effect.subarray((t - 1) * n * size), n, n, size),
      );
  }
  const first = new Float64Array(size);
  first.set(at('initialMean'));
  const [mean, joint] = [multiply(effect, first, size, size, 1), congruence(effect, sources, size, size)];
  const logLikelihood = condition(mean, joint, size, rows, noise, y.data);
  const blocks = (lag) =>
    Float64Array.from({ length: (steps - lag) * n * n }, (_, k) => {
      const t = Math.floor(k / (n * n));
      return block(joint, t, t + lag, Math.floor(k / n) % n, k % n);
    });
  return { mean, joint, covariance: blocks(0), lagCovariance: blocks(1), logLikelihood };
}

/** The filter and the smoother of Rauch, Tung and Striebel, as the textbooks have them. */
export function textbookSmoother(system, y) {
  const { m, n, at } = reader(system);
  const filtered: any[] = [];
  let [mean, covariance, logLikelihood] = [at('initialMean'), at('initialCovariance'), 0];
  const predict = (t, state) => [
    multiply(at('transition', t), state.mean, n, n, 1),
    addScaled(congruence(at('transition', t), state.covariance, n, n), at('processNoise', t)),
  ];
  for (let t = 0; t < y.shape[0]; t++) {
    logLikelihood += condition(
      mean,
      covariance,
      n,
      at('observation', t),
      at('observationNoise', t),
      y.data.slice(t * m, (t + 1) * m),
    );
    filtered.push({ mean, covariance });
    [mean, covariance] = predict(t, filtered[t]);
  }
  const smoothed = [...filtered];
  const lags: any[] = [];
  for (let t = filtered.length - 2; t >= 0; t--) {
    const [nextMean, nextCovariance] = predict(t, filtered[t]);
    const moved = multiply(at('transition', t), filtered[t].covariance, n, n, n);
    const gain = transpose(solveSymmetric(nextCovariance, moved, n, n), n, n);
    const later = smoothed[t + 1];
    lags[t] = multiply(gain, later.covariance, n, n, n);
    smoothed[t] = {
      mean: addScaled(multiply(gain, addScaled(later.mean.slice(), nextMean, -1), n, n, 1), filtered[t].mean),
      covariance: addScaled(
        congruence(gain, addScaled(later.covariance.slice(), nextCovariance, -1), n, n),
        filtered[t].covariance,
      ),
    };
  }
  const all = (states, field) => states.flatMap((state) => [...state[field]]);
  return {
    mean: all(smoothed, 'mean'),
    covariance: all(smoothed, 'covariance'),
    filteredMean: all(filtered, 'mean'),
    filteredCovariance: all(filtered, 'covariance'),
    lagCovariance: lags.flatMap((lag) => [...lag]),
    logLikelihood,
  };
}
