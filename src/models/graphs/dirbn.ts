/** `'dirbn'`: links that are Bernoulli-Poisson in whole numbers, whose prior is a belief network on the graph itself. */
import { once } from '../../base/lazy.js';
import { unused, wholeNumber } from '../../base/options.js';
import type { Tensors } from '../../factorization/problem/problem.js';
import { estimateCells } from '../../factorization/result/estimate.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { addScaled } from '../../math/linalg.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import { sparse } from '../../tensor/sparse.js';
import type { DenseTensor } from '../../tensor/types.js';
import { bothWays } from './both-ways.js';
import type { Fitting, GraphKind, Predictor } from './kind.js';
import { listedPairs, neighboursOf, type Network } from './network.js';
import { byRow } from './shares.js';

type Options = Fitting & { rank: number; layers: number };

/** The mean total of a node's counts at each end. With more a chain mixes slowly, and with fewer a node often has none. */
const MASS = 5;
/** The share of the links that start between communities. */
const ACROSS = 0.1;

/** Each end has its own factor, so that all the rows of one can be drawn at once. Most pairs of communities have few links. */
const textOf = ({ rank, layers }: Options): string =>
  `links[head,tail] ~ bernoulli(X[head,p] G[p,q] Y[tail,q])
X, Y ~ beliefnetwork(neighbours=neighbours[head,tail], layers=${layers}, mass=${MASS})
G ~ gamma(shape=${1 / rank})`;

/** The nodes of which the graph says nothing of their own: no link, and no pair that is missing or known unlike the rest. */
function lonersOf({ nodes, links }: Network): number[] {
  const { heads, tails } = listedPairs(links, (value) => (links.absent === 'zero' ? value !== 0 : value >= 0));
  const isMentioned = new Uint8Array(nodes);
  heads.forEach((head, pair) => head === tails[pair] || (isMentioned[head] = isMentioned[tails[pair]] = 1));
  return [...isMentioned.keys()].filter((node) => !isMentioned[node]);
}

/** Loners have one posterior, and each is slow to leave a community. So the mean of them all stands for each. */
function pooled(rows: DenseTensor, loners: readonly number[]): DenseTensor {
  const [values, [, rank]] = [contiguous(rows).slice(), rows.shape];
  const mean = new Float64Array(rank);
  for (const node of loners) addScaled(mean, values.subarray(node * rank, (node + 1) * rank), 1 / loners.length);
  for (const node of loners) values.set(mean, node * rank);
  return rowMajor(values, rows.shape);
}

function predictor({ record }: Fitted, network: Network): Predictor {
  const loners = lonersOf(network);
  const withPools = ({ X, G, Y }: Tensors): Tensors => ({ X: pooled(X, loners), G, Y: pooled(Y, loners) });
  const { X, G, Y } = withPools(record.factors);
  const estimator = once(() => ({ ...record, draws: record.draws?.map(withPools) }));
  return {
    memberships: byRow(rowMajor(addScaled(Float64Array.from(X.data), Y.data), X.shape)),
    details: { blocks: G },
    async score(pairs, options) {
      const rates = await bothWays(
        network,
        pairs,
        async ({ heads, tails }) => (await estimateCells(estimator(), 'links', [heads, tails], options)).mean,
      );
      return rates.map((rate) => -Math.expm1(-rate));
    },
  };
}

export const dirbn: GraphKind<Options> = {
  options: {
    rank: { ...wholeNumber(1), default: 20 },
    layers: { ...wholeNumber(1), default: 3 },
    iterations: { ...wholeNumber(0), default: 600 },
    ...unused(['validation', 'patience'], 'the prior is built on all the links, so none can be held out'),
  },
  recipe(network, options) {
    const { nodes, links } = network;
    const { rank } = options;
    const { heads, tails } = neighboursOf(network).pairs;
    const values = new Float32Array(heads.length).fill(1);
    const neighbours = sparse({ coords: [heads, tails], values, shape: [nodes, nodes], absent: 'zero' });
    const within = (rank * heads.length) / (nodes * MASS) ** 2;
    const G = new Float64Array(rank * rank).map((_, at) => within * (at % (rank + 1) ? ACROSS / rank : 1));
    return {
      text: textOf(options),
      summary: 'blocks',
      options: {
        ...options,
        method: 'gibbs',
        data: { links, neighbours },
        sizes: { p: rank, q: rank },
        init: { G: rowMajor(G, [rank, rank]) },
      },
    };
  },
  predictor,
};
