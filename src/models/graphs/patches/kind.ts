/**
 * `'patches'`: the stochastic patching process (Fan et al.). The rows and the columns are put in order, and overlapping boxes
 * each add to the rate of the pairs that they cover.
 */
import { wholeNumber } from '../../../base/options.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { hostChain } from '../../../factorization/solvers/host-chain.js';
import { rowMajor } from '../../../tensor/dense.js';
import type { Fitting, GraphKind, Predictor } from '../kind.js';
import { TABLE_LIMIT } from '../listed-cells.js';
import type { Network } from '../network.js';
import { Patchwork } from './patchwork.js';
import { patchSampler, type Kept } from './sampler.js';

const textFor = ({ undirected }: Network): string =>
  'links[head,tail] ~ bernoulli(background[] + rows[head,box] rates[box] columns[tail,box]' +
  `${undirected ? ' + columns[head,box] rates[box] rows[tail,box]' : ''})`;

/** The prior expects a box for this many nodes. The posterior's number follows the data, and depends little on it. */
const NODES_PER_BOX = 10;

function predictor(fitted: Fitted, { nodes }: Network): Predictor {
  const { draws, latest } = fitted.record.own as Kept;
  const { positions, boxes, background } = new Patchwork(latest);
  const described = boxes.map(({ begin, end, rate }) => ({
    rows: [begin[0], end[0] - 1],
    columns: [begin[1], end[1] - 1],
    rate,
  }));
  return {
    positions: rowMajor(
      new Float32Array(2 * nodes).map((_, at) => positions[at % 2][at >> 1]),
      [nodes, 2],
    ),
    details: { background, boxes: described.sort((a, b) => a.rows[0] - b.rows[0]) },
    score({ heads, tails }) {
      const scores = new Float64Array(heads.length);
      for (const draw of draws) {
        const work = new Patchwork(draw);
        heads.forEach(
          (head, pair) => (scores[pair] -= Math.expm1(-work.background - work.added(head, tails[pair])) / draws.length),
        );
      }
      return scores;
    },
  };
}

export const patches: GraphKind<Fitting & { rank?: number }> = {
  limit: TABLE_LIMIT,
  options: { rank: wholeNumber(1) },
  recipe(network, options) {
    const count = options.rank ?? Math.ceil(network.nodes / NODES_PER_BOX);
    return {
      text: textFor(network),
      options: { ...options, data: { links: network.links }, sizes: { box: 1 } },
      run: { ...hostChain(() => patchSampler(network, count)), given: [count] },
    };
  },
  predictor,
};
