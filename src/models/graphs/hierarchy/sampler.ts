/** The chain over trees: its start, its sweep, and what is kept of it. */
import type { HostSampler } from '../../../factorization/solvers/host-chain.js';
import type { Tensors } from '../../../factorization/problem/problem.js';
import { dense, zeros } from '../../../tensor/dense.js';
import { ListedCells } from '../listed-cells.js';
import type { Network } from '../network.js';
import { evidenceOf, usualLevels } from './levels.js';
import { movePaths } from './moves.js';
import { Tree, type Community, type Level, type Shape, type Tokens } from './tree.js';
import { leadingWords, moveTokens } from './words.js';

export interface Draw extends Shape {
  /** By community. */
  readonly chances: Float32Array;
  /** Only a state to resume from has these. */
  readonly rest?: { readonly levels: Level[]; readonly tokenLevels: Uint8Array };
}

export interface Kept {
  readonly draws: readonly Draw[];
  /** The latest tree, with the size and the leading words of each community. */
  readonly latest: Draw & { readonly sizes: number[]; readonly words: number[][] };
}

/**
 * For this share of the burn-in the links alone gather the nodes. Topics of a few nodes each would hold them apart, and
 * so would link priors that were learned from such a tree.
 */
const GATHERING = 1 / 3;

/** Every node on a branch of its own. */
function apart(nodes: number, depth: number): Shape {
  return {
    parents: new Uint32Array(1 + nodes * depth).map((_, community) => Math.max(0, community - nodes)),
    leaves: new Uint32Array(nodes).map((_, node) => 1 + nodes * (depth - 1) + node),
  };
}

/** A pair's rate is the sum over its shared communities of what each adds to its parent's. One of a single node has no pair. */
function factorsOf(tree: Tree, communities: Community[]): Tensors {
  const columns = new Map(communities.filter(({ size }) => size > 1).map((community, column) => [community, column]));
  const within = zeros([tree.paths.length, columns.size]);
  tree.paths.forEach((path, node) => {
    for (const community of path)
      if (community.size > 1) within.data[node * columns.size + columns.get(community)!] = 1;
  });
  const rateOf = (community?: Community): number => (community ? -Math.log1p(-tree.chanceOf(community)) : 0);
  return {
    within,
    excess: dense([...columns.keys()].map((community) => rateOf(community) - rateOf(community.parent))),
  };
}

export function treeSampler(network: Network, tokens: Tokens, depth: number): HostSampler<Draw> {
  const cells = new ListedCells(network);
  const usual = usualLevels(cells, network.nodes, depth);
  let tree: Tree;
  let evidence: ReturnType<typeof evidenceOf>;
  const restore = (shape: Shape, rest: Draw['rest']): void => {
    const { levels, tokenLevels } = structuredClone(rest!);
    tree = new Tree(cells, tokens, levels, shape, tokenLevels);
    evidence = evidenceOf(tree);
  };
  const drawOf = ({ communities, ...shape }: ReturnType<Tree['numbered']>): Draw => ({
    ...shape,
    chances: Float32Array.from(communities, (community) => tree.chanceOf(community)),
  });
  return {
    start() {
      // A concentration that suits nodes which are all apart, and falls as they gather. The root has every word.
      const levels = usual.with(0, { ...usual[0], branching: network.nodes });
      restore(apart(network.nodes, depth), { levels, tokenLevels: new Uint8Array(tokens.words.length) });
    },
    sweep(random, progress) {
      const isGathering = progress < GATHERING;
      // A fit that is resumed with a longer burn-in may be gathering again.
      const heedsWords = isGathering ? tree.tokenLevels.some(Boolean) : tokens.words.length > 0;
      if (heedsWords) moveTokens(tree, random);
      movePaths(tree, random, heedsWords);
      evidence = evidenceOf(tree);
      evidence.learn(isGathering ? ['branching'] : ['branching', 'linked', 'unlinked', 'share'], usual, random);
    },
    loss: () => -evidence.logJoint(),
    draw: (isWhole) => ({
      ...drawOf(tree.numbered()),
      ...(isWhole && { rest: structuredClone({ levels: tree.levels, tokenLevels: tree.tokenLevels }) }),
    }),
    restore: (draw) => restore(draw, draw.rest),
    outcome(draws) {
      const numbered = tree.numbered();
      const { communities } = numbered;
      const factors = factorsOf(tree, communities);
      const latest = {
        ...drawOf(numbered),
        sizes: communities.map(({ size }) => size),
        words: leadingWords(tree, communities),
      };
      return { factors, draws: [factors], own: { draws, latest } satisfies Kept };
    },
  };
}
