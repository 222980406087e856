import type { Random } from './random.js';

export interface Clustering {
  /** The cluster of each point. */
  assignment: Uint32Array;
  /** Row-major, one row a cluster. */
  centres: Float64Array;
  /** The sum of squared distances from the points to their centres. */
  inertia: number;
}

const MOST_ROUNDS = 100;

function squaredDistance(a: Float64Array, i: number, b: Float64Array, j: number, width: number): number {
  let sum = 0;
  for (let k = 0; k < width; k++) sum += (a[i * width + k] - b[j * width + k]) ** 2;
  return sum;
}

/** Draws each centre in proportion to the squared distance from those before it (Arthur and Vassilvitskii, 2007). */
function seedCentres(points: Float64Array, width: number, clusters: number, random: Random): Float64Array {
  const count = points.length / width;
  const centres = new Float64Array(clusters * width);
  const nearest = new Float64Array(count).fill(Infinity);
  let chosen = random.integer(count);
  for (let cluster = 0; cluster < clusters; cluster++) {
    centres.set(points.subarray(chosen * width, (chosen + 1) * width), cluster * width);
    let total = 0;
    for (let i = 0; i < count; i++) {
      nearest[i] = Math.min(nearest[i], squaredDistance(points, i, centres, cluster, width));
      total += nearest[i];
    }
    let rest = random.uniform() * total;
    for (chosen = 0; chosen < count - 1 && rest >= nearest[chosen]; chosen++) rest -= nearest[chosen];
  }
  return centres;
}

/** Lloyd's rounds from the given centres, which it moves. An empty cluster keeps its centre. */
function refine(points: Float64Array, width: number, centres: Float64Array): Clustering {
  const clusters = centres.length / width;
  const assignment = new Uint32Array(points.length / width).fill(clusters);
  for (let round = 1; ; round++) {
    const sums = new Float64Array(centres.length);
    const sizes = new Uint32Array(clusters);
    let inertia = 0;
    let moved = false;
    for (let i = 0; i < assignment.length; i++) {
      let [best, least] = [0, Infinity];
      for (let cluster = 0; cluster < clusters; cluster++) {
        const distance = squaredDistance(points, i, centres, cluster, width);
        if (distance < least) [best, least] = [cluster, distance];
      }
      moved ||= assignment[i] !== best;
      assignment[i] = best;
      inertia += least;
      sizes[best]++;
      for (let k = 0; k < width; k++) sums[best * width + k] += points[i * width + k];
    }
    if (!moved || round === MOST_ROUNDS) return { assignment, centres, inertia };
    sums.forEach((sum, at) => {
      const size = sizes[Math.floor(at / width)];
      if (size) centres[at] = sum / size;
    });
  }
}

/** The best of `restarts` runs of k-means on row-major points of `width` coordinates. */
export function kmeans(
  points: Float64Array,
  width: number,
  clusters: number,
  random: Random,
  restarts = 4,
): Clustering {
  const run = (): Clustering => refine(points, width, seedCentres(points, width, clusters, random));
  return Array.from({ length: restarts }, run).reduce((best, next) => (next.inertia < best.inertia ? next : best));
}
