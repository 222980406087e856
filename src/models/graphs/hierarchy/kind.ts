/**
 * `'hierarchy'`: TopicBlock (Ho 2014). Each node has a path in a tree, from a nested Chinese restaurant process. A pair is
 * linked with the chance of the deepest community that it shares, and each word comes from a topic on its node's path.
 */
import { countsOf } from '../../../base/arrays.js';
import { unused, wholeNumber } from '../../../base/options.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { hostChain } from '../../../factorization/solvers/host-chain.js';
import { zeros } from '../../../tensor/dense.js';
import type { Fitting, GraphKind, Predictor } from '../kind.js';
import { TABLE_LIMIT } from '../listed-cells.js';
import type { Network } from '../network.js';
import { treeSampler, type Draw, type Kept } from './sampler.js';
import type { Tokens } from './tree.js';

const TEXT = 'links[head,tail] ~ bernoulli(within[head,community] excess[community] within[tail,community])';

const MOST_LEVELS = 8;
/** A sweep over this many tokens takes seconds. */
const MOST_TOKENS = 1e7;

/** Features that are no counts of words are taken as present or absent. */
export function tokensOf({ nodes, features }: Network, warnings: string[]): Tokens {
  const starts = new Uint32Array(nodes + 1);
  if (!features) return { vocabulary: 0, starts, words: new Uint32Array(0) };
  const { coords, values, shape } = features;
  const areCounts = values.every((value) => Number.isInteger(value) && value >= 0);
  const fits = areCounts && Float64Array.from(values).reduce((sum, value) => sum + value) <= MOST_TOKENS;
  if (!fits) {
    const fault = areCounts ? `sum to over ${MOST_TOKENS}` : 'are not all counts';
    warnings.push(`the features ${fault}, so 'hierarchy' takes each value above 0 as one use of a word`);
  }
  const entries = Uint32Array.from(
    Array.from(values).flatMap((value, entry) => Array<number>(fits ? value : Number(value > 0)).fill(entry)),
  ).sort((a, b) => coords[0][a] - coords[0][b] || a - b);
  const owners = entries.map((entry) => coords[0][entry]);
  countsOf(owners, nodes).forEach((count, node) => (starts[node + 1] = starts[node] + count));
  return { vocabulary: shape[1], starts, words: entries.map((entry) => coords[1][entry]) };
}

function chanceIn({ parents, leaves, chances }: Draw, head: number, tail: number): number {
  let [a, b] = [leaves[head], leaves[tail]];
  while (a !== b) [a, b] = [parents[a], parents[b]];
  return chances[a];
}

function predictor(fitted: Fitted, { nodes, features }: Network): Predictor {
  const { draws, latest } = fitted.record.own as Kept;
  const { parents, leaves, chances, sizes, words } = latest;
  const pathTo = (community: number): number[] => (community ? [...pathTo(parents[community]), community] : []);
  const firstLeaf = leaves.reduce((least, leaf) => Math.min(least, leaf));
  const memberships = zeros([nodes, parents.length - firstLeaf]);
  leaves.forEach((leaf, node) => (memberships.data[node * memberships.shape[1] + leaf - firstLeaf] = 1));
  const communities = sizes.map((size, community) => ({
    parent: community ? parents[community] : null,
    level: pathTo(community).length,
    size,
    chance: chances[community],
    ...(features && { words: words[community].map((word) => features.labels?.[1]?.[word] ?? word) }),
  }));
  return {
    memberships,
    details: { communities, paths: Array.from(leaves, pathTo) },
    score: ({ heads, tails }) =>
      Float64Array.from(
        heads,
        (head, pair) => draws.reduce((sum, draw) => sum + chanceIn(draw, head, tails[pair]), 0) / draws.length,
      ),
  };
}

export const hierarchy: GraphKind<Fitting & { depth: number }> = {
  limit: TABLE_LIMIT,
  options: {
    depth: {
      expected: `a whole number from 1 to ${MOST_LEVELS}`,
      accepts: (value) => wholeNumber(1).accepts(value) && (value as number) <= MOST_LEVELS,
      default: 4,
    },
    ...unused(['rank'], 'it learns the number of communities; set depth'),
  },
  usesFeatures: true,
  isSymmetric: true,
  recipe(network, options) {
    const warnings: string[] = [];
    const tokens = tokensOf(network, warnings);
    return {
      text: TEXT,
      options: { ...options, data: { links: network.links }, sizes: { community: 1 } },
      warnings,
      run: {
        ...hostChain(() => treeSampler(network, tokens, options.depth)),
        given: [
          options.depth,
          tokens.vocabulary,
          tokens.words.length,
          tokens.words.reduce((sum, word) => sum + word, 0),
        ],
      },
    };
  },
  predictor,
};
