/** `'graphon'`: a mixed-membership blockmodel whose memberships follow from one position for each node. */
import { unused, wholeNumber } from '../../../base/options.js';
import { estimateCells } from '../../../factorization/result/estimate.js';
import { toDense } from '../../../tensor/convert.js';
import { contiguous, rowMajor } from '../../../tensor/dense.js';
import type { DenseTensor } from '../../../tensor/types.js';
import { bothWays } from '../both-ways.js';
import type { Fitting, GraphKind } from '../kind.js';
import type { Network } from '../network.js';
import { byRow } from '../shares.js';
import { startOf } from './start.js';

const TEXT = `outcomes[s,i,j] ~ poisson(M[i,k] B[s,k,l] M[j,l])
B ~ dirichlet(alpha=0.5, over=s)
M ~ graphon(over=k)`;

/**
 * 1 where a pair has the outcome s: 0 for no link, 1 for a link. A pair's two rates add up to 1, so one with neither tells
 * nothing. An undirected pair counts once, in a direction that makes each node a head as often as a tail.
 */
function outcomesOf({ links, nodes, undirected }: Network): DenseTensor {
  const values = new Float32Array(2 * nodes * nodes);
  contiguous(toDense(links)).forEach((link, at) => {
    const [i, j] = [Math.floor(at / nodes), at % nodes];
    if (link >= 0 && !(undirected && (i + j) % 2 === Number(i < j))) values[link * nodes * nodes + at] = 1;
  });
  return rowMajor(values, [2, nodes, nodes]);
}

export const graphon: GraphKind<Fitting & { rank: number }> = {
  options: {
    rank: { ...wholeNumber(2), default: 4 },
    iterations: { ...wholeNumber(0), default: 2000 },
    ...unused(['validation', 'patience'], 'one outcome of a pair would tell the other; mark pairs as missing instead'),
  },
  limit: { nodes: 1500, reason: 'visits every pair' },
  async recipe(network, options) {
    const rank = Math.min(options.rank, network.nodes);
    const M = options.resume?.factors.M ?? (await startOf(network, rank, options));
    const B = rowMajor(new Float64Array(2 * rank * rank).fill(0.5), [2, rank, rank]);
    return {
      text: TEXT,
      summary: 'means',
      options: {
        ...options,
        method: 'gibbs',
        data: { outcomes: outcomesOf(network) },
        sizes: { k: rank },
        init: { M, B },
      },
    };
  },
  predictor({ record, factors: { M, B } }, network) {
    const [, rank] = M.shape;
    const [positions, cuts] = ['positions', 'cuts'].map((part) => Array.from(record.parameters![`M.${part}`].data));
    const chances = Float64Array.from(contiguous(B).subarray(rank * rank));
    const mirrored = (at: number): number => (network.undirected ? (at % rank) * rank + Math.floor(at / rank) : at);
    return {
      memberships: byRow(M),
      details: {
        positions,
        cuts: cuts.slice(1, -1),
        blocks: rowMajor(
          chances.map((chance, at) => (chance + chances[mirrored(at)]) / 2),
          [rank, rank],
        ),
        smoothness: 1 / record.learned!['M.sharpness'],
      },
      score: (pairs, options) =>
        bothWays(network, pairs, async ({ heads, tails }) => {
          const linked = new Uint32Array(heads.length).fill(1);
          return (await estimateCells(record, 'outcomes', [linked, heads, tails], options)).mean;
        }),
    };
  },
};
