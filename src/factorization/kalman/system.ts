/** A linear Gaussian state-space model, and the checks of what a user gives as one. */
import { MAX_STATES } from '../../kernels/smooth.js';
import { toDense, toTensor, type TensorInput } from '../../tensor/convert.js';
import { contiguous } from '../../tensor/dense.js';
import { PolyadError, show } from '../../base/errors.js';
import { formatCell } from '../../tensor/labels.js';
import { ldl, symmetricEigen } from '../../math/linalg.js';
import { formatShape, sameShape, unravel } from '../../tensor/shape.js';
import type { DenseTensor, Floats } from '../../tensor/types.js';

/**
 * x[t + 1] = transition x[t] + noise, and y[t] = observation x[t] + noise. Each of the four matrices may have a leading
 * time axis. The noises are covariances, and the initial state is that of the first step.
 */
export interface StateSpace<T = TensorInput> {
  /** `[state, state]`. With a time axis, `transition[t]` leads from step t to t + 1, so the last may be left out. */
  transition: T;
  /** `[sensor, state]`. */
  observation: T;
  processNoise: T;
  observationNoise: T;
  initialMean: T;
  initialCovariance: T;
}

export type Part = keyof StateSpace;
export const PARTS: readonly Part[] = [
  'transition',
  'observation',
  'processNoise',
  'observationNoise',
  'initialMean',
  'initialCovariance',
];
const COVARIANCES: readonly Part[] = ['processNoise', 'observationNoise', 'initialCovariance'];

/** Each part as a list of row-major arrays: one for all steps, or one a step. */
export interface System extends StateSpace<Float64Array[]> {
  states: number;
  sensors: number;
}

/** `values` is row-major over series, steps and sensors, with NaN for a missing reading. */
export interface Series {
  values: Floats;
  count: number;
  steps: number;
  /** Known additions to each step's state, row-major over series, steps and states. */
  shocks?: Float64Array;
}

/** The matrix of step t. A last move that leads nowhere need not be given. */
export function atStep(matrices: readonly Float64Array[], t: number): Float64Array {
  return matrices[Math.min(t, matrices.length - 1)];
}

export function shapeOf(part: Part, { states, sensors }: Pick<System, 'states' | 'sensors'>): number[] {
  if (part === 'initialMean') return [states];
  if (part === 'observation') return [sensors, states];
  return part === 'observationNoise' ? [sensors, sensors] : [states, states];
}

export function namedTensor(name: string, input: TensorInput | undefined): DenseTensor {
  if (input === undefined || input === null) throw new PolyadError(`${name} is missing`);
  try {
    return toDense(toTensor(input));
  } catch (error) {
    throw error instanceof PolyadError ? new PolyadError(`${name}: ${error.message}`) : error;
  }
}

export function checkSeries(y: DenseTensor): Series {
  const { shape } = y;
  if (shape.length < 1 || shape.length > 3 || shape.includes(0)) {
    const expected = '[time], [time, sensor] or [series, time, sensor], with no axis empty';
    throw new PolyadError(`y is ${formatShape(shape)}, but must be ${expected}`);
  }
  const values = contiguous(y);
  const infinite = Math.max(values.indexOf(Infinity), values.indexOf(-Infinity));
  if (infinite >= 0) {
    throw new PolyadError(`y${formatCell(unravel(infinite, shape))} is infinite; mark a missing reading with NaN`);
  }
  return { values, count: shape.length === 3 ? shape[0] : 1, steps: shape.at(-2) ?? shape[0] };
}

/** Relative to the variances, as much as rounding a covariance to f32 can explain. */
const ROUNDING = 1e-6;

/** Makes the matrix exactly symmetric, and positive semidefinite where it is so but for rounding. */
function checkCovariance(name: string, matrix: Float64Array, n: number): void {
  const refuse = (reason: string): never => {
    throw new PolyadError(`${name} must be a covariance, symmetric and positive semidefinite, but ${reason}`);
  };
  const sd = new Float64Array(n);
  for (let i = 0; i < n; i++) {
    if (matrix[i * n + i] < 0) refuse(`its variance [${i}, ${i}] is ${matrix[i * n + i]}`);
    sd[i] = Math.sqrt(matrix[i * n + i]);
    for (let j = 0; j < i; j++) {
      const [lower, upper] = [matrix[i * n + j], matrix[j * n + i]];
      if (Math.abs(lower - upper) > ROUNDING * sd[i] * sd[j]) {
        refuse(`[${j}, ${i}] is ${upper} and [${i}, ${j}] is ${lower}`);
      }
      if (Math.abs(lower) > (1 + ROUNDING) * sd[i] * sd[j]) {
        refuse(`[${i}, ${j}] is ${lower}, which makes a correlation beyond ±1`);
      }
      matrix[i * n + j] = matrix[j * n + i] = (lower + upper) / 2;
    }
  }
  if (isDiagonal(matrix, n)) return;
  const factor = ldl(matrix, n);
  if (sd.every((_, i) => factor[i * n + i] > 0)) return;
  const least = repairCovariance(matrix, n);
  if (least < -ROUNDING * n) refuse(`its correlation matrix has the eigenvalue ${least.toPrecision(3)}`);
}

export function isDiagonal(matrix: Float64Array, n: number): boolean {
  return matrix.every((value, at) => value === 0 || at % (n + 1) === 0);
}

/** Raises the negative eigenvalues of a symmetric matrix's correlations to 0, in place, and gives the least there was. */
export function repairCovariance(matrix: Float64Array, n: number): number {
  const sd = Float64Array.from({ length: n }, (_, i) => Math.sqrt(Math.max(0, matrix[i * n + i])));
  const scaleAt = (at: number): number => sd[Math.floor(at / n)] * sd[at % n];
  const correlations = matrix.map((value, at) => (scaleAt(at) ? value / scaleAt(at) : 0));
  const { values, vectors } = symmetricEigen(correlations, n);
  correlations.forEach((correlation, at) => {
    for (let k = n - 1; k >= 0 && values[k] < 0; k--) {
      correlation -= values[k] * (vectors[k * n + Math.floor(at / n)] * vectors[k * n + (at % n)]);
    }
    matrix[at] = correlation * scaleAt(at);
  });
  return values[n - 1];
}

function checkPart(
  part: Part,
  tensor: DenseTensor,
  sizes: Pick<System, 'states' | 'sensors'>,
  steps: number,
): Float64Array[] {
  const shape = shapeOf(part, sizes);
  const length = shape[0] * (shape[1] ?? 1);
  const mayVary = !part.startsWith('initial');
  const varies = mayVary && tensor.shape.length === 3;
  const isNumber = length === 1 && tensor.shape.length < shape.length && tensor.shape.every((size) => size === 1);
  if (!isNumber && !sameShape(tensor.shape.slice(Number(varies)), shape)) {
    throw new PolyadError(
      `${part} is ${formatShape(tensor.shape)}, but must be ${formatShape(shape)}: ` +
        `transition has ${sizes.states} states, and y has ${sizes.sensors} sensors`,
    );
  }
  const count = varies ? tensor.shape[0] : 1;
  const isMove = part === 'transition' || part === 'processNoise';
  if (varies && count !== steps && !(isMove && count === steps - 1 && count > 0)) {
    throw new PolyadError(`${part} has ${count} matrices, but y and any forecast have ${steps} steps; give one a step`);
  }
  const values = Float64Array.from(contiguous(tensor));
  const bad = values.findIndex((value) => !Number.isFinite(value));
  if (bad >= 0) {
    throw new PolyadError(`${part}${formatCell(unravel(bad, tensor.shape))} is ${values[bad]}, not a finite number`);
  }
  return Array.from({ length: count }, (_, t) => {
    const matrix = values.subarray(t * length, (t + 1) * length);
    if (COVARIANCES.includes(part)) checkCovariance(varies ? `${part} at step ${t}` : part, matrix, shape[0]);
    return matrix;
  });
}

export function checkSystem(input: StateSpace, sensors: number, steps: number): System {
  if (typeof input !== 'object' || input === null) {
    throw new PolyadError(`a system is an object with ${PARTS.join(', ')}; it is not ${show(input)}`);
  }
  const unknown = Object.keys(input).find((key) => !PARTS.includes(key as Part));
  if (unknown) throw new PolyadError(`a system has no part ${show(unknown)}; its parts are ${PARTS.join(', ')}`);
  const tensors = PARTS.map((part) => namedTensor(part, input[part]));
  const { shape } = tensors[0];
  const states = shape.at(-1) ?? 1;
  if (states !== (shape.at(-2) ?? 1)) throw new PolyadError(`transition is ${formatShape(shape)}, but must be square`);
  if (states < 1 || states > MAX_STATES) {
    throw new PolyadError(`transition has ${states} states; the smoother takes from 1 to ${MAX_STATES}`);
  }
  const sizes = { states, sensors };
  const parts = PARTS.map((part, k) => [part, checkPart(part, tensors[k], sizes, steps)]);
  return { ...sizes, ...Object.fromEntries(parts) };
}
