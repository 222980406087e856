/** Places the nodes that have no links, by a ridge regression of the others' positions on their features. */
import type { Fitted } from '../../../factorization/result/fitted.js';
import { fitRecipe } from '../../../factorization/run/fit.js';
import type { Recipe } from '../../../factorization/run/options.js';
import { search } from '../../../factorization/tasks/search.js';
import { rmse } from '../../../math/metrics.js';
import { Random } from '../../../math/random.js';
import { contiguous, rowMajor } from '../../../tensor/dense.js';
import { asDistinct, filterEntries } from '../../../tensor/sparse.js';
import type { DenseTensor, SparseTensor } from '../../../tensor/types.js';
import type { Fitting } from '../kind.js';
import { neighboursOf, type Network } from '../network.js';

/** Ridges are tried from the strongest, in units of a node's sum of squared features, until one does worse. */
const RIDGES = [64, 16, 4, 1, 1 / 4, 1 / 16, 1 / 64];
/** One node in so many is held out. */
const FOLDS = 5;

/** The rows of some nodes, in their order, which must rise. */
function rowsAt(matrix: SparseTensor, nodes: readonly number[]): SparseTensor {
  const places = new Int32Array(matrix.shape[0]).fill(-1);
  nodes.forEach((node, place) => (places[node] = place));
  const { coords, values, shape } = filterEntries(matrix, (entry) => places[matrix.coords[0][entry]] >= 0);
  const rows = coords[0].map((node) => places[node]);
  return asDistinct({ coords: [rows, coords[1]], values, shape: [nodes.length, shape[1]], absent: 'zero' });
}

/** The features that some of these nodes have, each at a root mean square of 1 where it occurs among them. */
function designOf(features: SparseTensor, nodes: readonly number[]): SparseTensor | undefined {
  const known = rowsAt(features, nodes);
  const [counts, squares, places] = [0, 1, 2].map(() => new Float64Array(features.shape[1]));
  known.coords[1].forEach((k, entry) => {
    counts[k]++;
    squares[k] += known.values[entry] ** 2;
  });
  let width = 0;
  counts.forEach((count, k) => (places[k] = count && width++));
  if (!width) return undefined;
  const { coords, values, shape } = filterEntries(features, (entry) => counts[features.coords[1][entry]] > 0);
  return asDistinct({
    coords: [coords[0], coords[1].map((k) => places[k])],
    values: Float32Array.from(coords[1], (k, entry) => values[entry] * Math.sqrt(counts[k] / squares[k])),
    shape: [shape[0], width],
    absent: 'zero',
  });
}

export class Placing {
  private readonly linked: number[] = [];
  private readonly lone: number[] = [];
  /** Absent if there is no node to place by it. The regression is then on a constant alone. */
  private readonly design?: SparseTensor;

  constructor(
    network: Network,
    private readonly positions: DenseTensor,
  ) {
    const neighbours = neighboursOf(network);
    for (let node = 0; node < network.nodes; node++) (neighbours.degree(node) ? this.linked : this.lone).push(node);
    if (network.features && this.lone.length) this.design = designOf(network.features, this.linked);
  }

  private positionsAt(nodes: readonly number[]): DenseTensor {
    const { data, shape } = this.positions;
    const [, width] = shape;
    const rows = new Float32Array(nodes.length * width);
    nodes.forEach((node, n) => rows.set(data.subarray(node * width, (node + 1) * width), n * width));
    return rowMajor(rows, [nodes.length, width]);
  }

  recipe(ridge: number | undefined, options: Fitting, nodes = this.linked): Recipe {
    const positions = this.positionsAt(nodes);
    if (!ridge)
      return { text: 'positions[node,k] ~ gaussian(centre[k])', options: { ...options, data: { positions } } };
    return {
      text: `positions[node,k] ~ gaussian(centre[k] + features[node,f] W[f,k])\nW ~ ridge(weight=${ridge})`,
      options: { ...options, data: { positions, features: rowsAt(this.design!, nodes) } },
    };
  }

  /** Row-major, for some nodes. */
  private predicted({ factors }: Fitted, nodes: readonly number[]): Float32Array {
    const [centre, [, width]] = [contiguous(factors.centre), this.positions.shape];
    const rows = new Float32Array(nodes.length * width).map((_, at) => centre[at % width]);
    if (!factors.W) return rows;
    const [{ coords, values }, W] = [rowsAt(this.design!, nodes), contiguous(factors.W)];
    values.forEach((value, entry) => {
      for (let k = 0; k < width; k++) rows[coords[0][entry] * width + k] += value * W[coords[1][entry] * width + k];
    });
    return rows;
  }

  /** The one that best places held-out nodes. There is none without features, or with too few nodes to learn from. */
  async bestRidge(options: Fitting): Promise<number | undefined> {
    const { design, linked } = this;
    if (!design || linked.length < FOLDS) return undefined;
    const random = new Random(options.seed ?? 1, 'held-out nodes');
    const chosen = new Set(
      Array.from({ length: Math.floor(linked.length / FOLDS) }, (_, n) => linked[n * FOLDS + random.integer(FOLDS)]),
    );
    const [held, rest] = [[...chosen], linked.filter((node) => !chosen.has(node))];
    const truth = this.positionsAt(held).data;
    const unit = rowsAt(design, linked).values.length / linked.length;
    const { best } = await search<number, { ridge: number; score: number }>(
      {
        *candidates(tried) {
          for (const share of RIDGES) {
            if (tried.length > 1 && tried.at(-1)!.score > tried.at(-2)!.score) return;
            yield Number((share * unit).toPrecision(3));
          }
        },
        fit: (ridge) => fitRecipe(this.recipe(ridge, options, rest)),
        score: (ridge, fitted) => ({ ridge, score: rmse(truth, this.predicted(fitted, held)) }),
      },
      options,
    );
    return best.ridge;
  }

  /** Every node's position. */
  placed(fitted: Fitted): DenseTensor {
    const [rows, { data, shape }] = [this.predicted(fitted, this.lone), this.positions];
    const [all, [, width]] = [data.slice(), shape];
    this.lone.forEach((node, n) => all.set(rows.subarray(n * width, (n + 1) * width), node * width));
    return rowMajor(all, shape);
  }
}
