/** Feature maps whose inner products are, or are near, a squared-exponential kernel. A map is plain data, for model files. */
import { rowMajor } from '../../tensor/dense.js';
import { PolyadError } from '../../base/errors.js';
import { eliminate, ldl } from '../../math/linalg.js';
import { normalQuantile } from '../../math/quantiles.js';
import type { Random } from '../../math/random.js';
import type { DenseTensor } from '../../tensor/types.js';
import type { Points } from './inputs.js';
import { MOST_UNKNOWNS, type ModeSettings } from './options.js';

const DEFAULT_SIZE = 100;
/** Added to the kernel between an inducing point and itself, since close points make the matrix singular. */
const JITTER = 1e-6;

type Vectors = Points['points'];

/** Frequencies and inducing points are in units of the length scales. */
export type PointMap = { readonly lengthScale: readonly number[] } & (
  | { readonly kind: 'waves'; readonly frequencies: Vectors; readonly phases: readonly number[] }
  | { readonly kind: 'inducing'; readonly inducing: Vectors }
  | { readonly kind: 'given' }
);

const inUnits = (points: Vectors, lengthScale: readonly number[]): Vectors =>
  points.map((point) => point.map((x, k) => x / lengthScale[k]));

function squaredDistance(a: readonly number[], b: readonly number[]): number {
  return a.reduce((total, x, k) => total + (x - b[k]) ** 2, 0);
}

export function shuffled<T>(items: readonly T[], random: Random): T[] {
  const keyed = items.map((item) => ({ item, key: random.uniform() }));
  return keyed.sort((a, b) => a.key - b.key).map(({ item }) => item);
}

/** A cosine and a sine at each of evenly spaced quantiles of the spectral density; a Latin hypercube of them for a point. */
function quantileWaves(size: number, width: number, random: Random): { frequencies: Vectors; phases: number[] } {
  const pairs = Math.ceil(size / 2);
  const shares = Array.from({ length: pairs }, (_, j) => (j + 0.5) / pairs);
  // A wave of −ω is that of ω, so the first coordinate needs only its positive half.
  const columns = Array.from({ length: width }, (_, k) =>
    k ? shuffled(shares, random) : shares.map((p) => (1 + p) / 2),
  );
  const frequencies = shares.map((_, j) => columns.map((column) => normalQuantile(column[j])));
  return { frequencies: frequencies.flatMap((each) => [each, each]), phases: shares.flatMap(() => [0, -Math.PI / 2]) };
}

/** Each next point is the one farthest from those taken. */
function farthestPoints(points: Vectors, count: number): Vectors {
  const distances = new Float64Array(points.length).fill(Infinity);
  let next = 0;
  return Array.from({ length: Math.min(count, points.length) }, () => {
    const taken = points[next];
    points.forEach((point, n) => (distances[n] = Math.min(distances[n], squaredDistance(point, taken))));
    next = distances.reduce((best, distance, n) => (distance > distances[best] ? n : best), 0);
    return taken;
  });
}

export function checkFeatureCount({ features, size = DEFAULT_SIZE, columns }: ModeSettings, points: Vectors): void {
  const count = features === 'cholesky' ? points.length : features === 'given' ? columns.length : size;
  if (count <= MOST_UNKNOWNS) return;
  const remedy = features === 'cholesky' ? "one for each distinct input; use 'nystrom' features" : 'use fewer';
  throw new PolyadError(
    `${columns.join(', ')} would have ${count} features, over the limit of ${MOST_UNKNOWNS}: ${remedy}`,
  );
}

export function pointMap(
  mode: ModeSettings,
  points: Vectors,
  lengthScale: readonly number[],
  random: Random,
): PointMap {
  const { features, size = DEFAULT_SIZE } = mode;
  if (features === 'given') return { kind: 'given', lengthScale };
  if (features === 'fourier') return { kind: 'waves', lengthScale, ...quantileWaves(size, lengthScale.length, random) };
  if (features === 'random-fourier') {
    const frequencies = Array.from({ length: size }, () => lengthScale.map(() => random.normal()));
    return { kind: 'waves', lengthScale, frequencies, phases: frequencies.map(() => 2 * Math.PI * random.uniform()) };
  }
  // With every point of a grid as an inducing point, Nyström's features are the rows of the Cholesky factor.
  const scaled = inUnits(points, lengthScale);
  return { kind: 'inducing', lengthScale, inducing: features === 'cholesky' ? scaled : farthestPoints(scaled, size) };
}

function featureFunction(map: PointMap): (point: readonly number[]) => ArrayLike<number> {
  if (map.kind === 'given') return (point) => point;
  if (map.kind === 'waves') {
    const amplitude = Math.sqrt(2 / map.phases.length);
    return (point) =>
      map.frequencies.map(
        (omega, j) => amplitude * Math.cos(point.reduce((angle, x, k) => angle + omega[k] * x, map.phases[j])),
      );
  }
  const n = map.inducing.length;
  const kernelsAt = (point: readonly number[]): Float64Array =>
    Float64Array.from(map.inducing, (other) => Math.exp(-squaredDistance(point, other) / 2));
  const gram = new Float64Array(n * n);
  map.inducing.forEach((point, j) => {
    gram.set(kernelsAt(point), j * n);
    gram[j * (n + 1)] += JITTER;
  });
  const factor = ldl(gram, n);
  return (point) => eliminate(factor, kernelsAt(point), n).map((value, j) => value / Math.sqrt(factor[j * (n + 1)]));
}

/** Features below this are dropped, since their products would be subnormal, which is slow. */
const NEGLIGIBLE = 1e-12;

/** A row of features for each point. */
export function featuresAt(map: PointMap, points: Vectors): DenseTensor {
  const featuresOf = featureFunction(map);
  const scaled = inUnits(points, map.lengthScale);
  const width = featuresOf(scaled[0]).length;
  const values = new Float32Array(points.length * width);
  scaled.forEach((point, n) => values.set(featuresOf(point), n * width));
  const kept = map.kind === 'inducing' ? values.map((value) => (Math.abs(value) < NEGLIGIBLE ? 0 : value)) : values;
  return rowMajor(kept, [points.length, width]);
}
