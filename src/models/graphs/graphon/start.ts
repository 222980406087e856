/** The labels of its pairs pin a node to its place, so a chain cannot put the nodes in order. The start does. */
import { fitRecipe } from '../../../factorization/run/fit.js';
import { kmeans } from '../../../math/kmeans.js';
import { dot } from '../../../math/linalg.js';
import { Random } from '../../../math/random.js';
import { contiguous, rowMajor } from '../../../tensor/dense.js';
import { filterEntries } from '../../../tensor/sparse.js';
import type { DenseTensor } from '../../../tensor/types.js';
import { preparing, type Fitting } from '../kind.js';
import type { Network } from '../network.js';

type Point = Float64Array;

interface Segment {
  readonly length: number;
  readonly shares: Float64Array;
  readonly misses: Float64Array;
}

/** Centres that are in line leave many paths as near to the nodes as the true one, so a path's length counts a little too. */
const LENGTH_POWER = 0.25;

const between = (from: Point, to: Point): Point => to.map((value, k) => value - from[k]);

const rowsOf = (values: Float64Array, width: number): Point[] =>
  Array.from({ length: values.length / width }, (_, n) => values.subarray(n * width, (n + 1) * width));

/** Each node's links out and in, in the basis of the leading singular vectors. */
async function profilesOf({ links, nodes }: Network, rank: number, options: Fitting): Promise<Float64Array> {
  const present = { ...filterEntries(links, (entry) => links.values[entry] > 0), absent: 'zero' as const };
  const { factors } = await fitRecipe({
    text: 'links[head,tail] ~ gaussian(P[head,k] Q[tail,k])',
    options: {
      ...preparing(options),
      data: { links: present },
      sizes: { k: rank },
      start: 'svd',
      method: 'als',
      iterations: 1,
    },
  });
  const sides = [contiguous(factors.P), contiguous(factors.Q)];
  const squares = sides.map((side) =>
    Float64Array.from(side).reduce(
      (sums, value, at) => ((sums[at % rank] += value ** 2), sums),
      new Float64Array(rank),
    ),
  );
  return new Float64Array(2 * nodes * rank).map((_, at) => {
    const [node, side, k] = [Math.floor(at / (2 * rank)), Math.floor(at / rank) % 2, at % rank];
    return sides[side][node * rank + k] * Math.sqrt(squares[1 - side][k]);
  });
}

/** The line between two centres. For each point: the share of it at which it passes nearest, and the squared miss. */
function segmentOf(from: Point, to: Point, points: readonly Point[]): Segment {
  const step = between(from, to);
  const squared = dot(step, step);
  const [shares, misses] = [new Float64Array(points.length), new Float64Array(points.length)];
  points.forEach((point, n) => {
    const offset = between(from, point);
    const along = dot(offset, step);
    shares[n] = Math.min(Math.max(along / squared || 0, 0), 1);
    misses[n] = Math.max(dot(offset, offset) - shares[n] * (2 * along - shares[n] * squared), 0);
  });
  return { length: Math.sqrt(squared), shares, misses };
}

/**
 * Where each point lies along a path through the centres, counted in its steps. Nodes lie between blocks that are
 * neighbours, so parts of the path are reversed for as long as that brings it nearer to the points.
 */
function placesOf(points: readonly Point[], centres: readonly Point[]): number[] {
  const segments = centres.map((from) => centres.map((to) => segmentOf(from, to, points)));
  const follow = (order: number[]): { order: number[]; places: number[]; cost: number } => {
    const path = order.slice(1).map((end, n) => segments[order[n]][end]);
    let misses = 0;
    const places = points.map((_, point) => {
      const step = path.reduce((best, each, n) => (each.misses[point] < path[best].misses[point] ? n : best), 0);
      misses += path[step].misses[point];
      return step + path[step].shares[point];
    });
    return { order, places, cost: misses * path.reduce((total, { length }) => total + length, 0) ** LENGTH_POWER };
  };
  let best = follow([...centres.keys()]);
  for (let before; before !== best;) {
    before = best;
    for (let end = 2; end <= centres.length; end++) {
      for (let begin = 0; begin < end - 1; begin++) {
        const { order } = best;
        const tried = follow(order.toSpliced(begin, end - begin, ...order.slice(begin, end).reverse()));
        if (tried.cost < best.cost) best = tried;
      }
    }
  }
  return best.places;
}

/** Memberships `[node, block]`. Clusters of like nodes are laid along a line, and a node is shared by the two that it lies between. */
export async function startOf(network: Network, blocks: number, options: Fitting): Promise<DenseTensor> {
  const profiles = await profilesOf(network, blocks, options);
  const { centres } = kmeans(profiles, 2 * blocks, blocks, new Random(options.seed ?? 1, 'blocks'));
  const places = placesOf(rowsOf(profiles, 2 * blocks), rowsOf(centres, 2 * blocks));
  const shares = new Float64Array(network.nodes * blocks).map((_, at) =>
    Math.max(0, 1 - Math.abs(places[Math.floor(at / blocks)] - (at % blocks))),
  );
  return rowMajor(shares, [network.nodes, blocks]);
}
