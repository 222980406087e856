/** The likeliest links that a graph lacks. */
import type { Label } from '../../tensor/labels.js';
import { Adjacency, visitSome, type Pairs } from './adjacency.js';
import { linksOf, neighboursOf, type Network } from './network.js';

export interface LikelyLink {
  head: Label;
  tail: Label;
  /** As `scores` gives it. */
  score: number;
}

export interface LikelyLinkOptions {
  /** Default 10. */
  top?: number;
  /** Only links from this node. All of those are scored. */
  node?: Label;
}

/** The pairs that a search of the whole graph scores, unless the graph is so large that each node would get under four. */
const [MOST_PAIRS, FEWEST_A_NODE] = [2 ** 18, 4];
/** A walk goes on through this many of a node's neighbours, and takes a third step from this many nodes. */
const [BRANCHES, THIRD_STEPS] = [32, 8];

/** The nodes that walks of two or three steps are likeliest to reach, best first. Three steps cross a bipartite graph. */
function nearest(neighbours: Adjacency, node: number): number[] {
  const chances = new Map<number, number>();
  const stepFrom = (from: number, chance: number): void =>
    visitSome(neighbours.of(from), BRANCHES, (to, weight) =>
      chances.set(to, (chances.get(to) ?? 0) + (chance * weight) / neighbours.degree(from)),
    );
  const ranked = (): [number, number][] => [...chances].filter(([other]) => other !== node).sort((a, b) => b[1] - a[1]);
  visitSome(neighbours.of(node), BRANCHES, stepFrom);
  for (const [other, chance] of ranked().slice(0, THIRD_STEPS)) stepFrom(other, chance);
  return ranked().map(([other]) => other);
}

/** The unlinked pairs to score: those from one node, or all of a small graph, or else each node's nearest. */
export function candidatesOf(network: Network, top: number, from?: number): Pairs {
  const { nodes, undirected } = network;
  const links = linksOf(network);
  const linked = new Adjacency(nodes, links);
  const [heads, tails]: number[][] = [[], []];
  const offer = (head: number, others: Iterable<number>, most = Infinity): void => {
    for (const tail of others) {
      if (tail === head || linked.has(head, tail)) continue;
      const isTurned = undirected && from === undefined && tail < head;
      heads.push(isTurned ? tail : head);
      tails.push(isTurned ? head : tail);
      if (--most <= 0) return;
    }
  };
  const share = Math.max(FEWEST_A_NODE, ((undirected ? 2 : 1) * Math.max(MOST_PAIRS, top)) / nodes);
  if (from !== undefined) offer(from, Array(nodes).keys());
  else if (share >= nodes) for (let node = 0; node < nodes; node++) offer(node, Array(nodes).keys());
  else {
    const neighbours = neighboursOf(network, links);
    // In a directed graph, a link may also be answered.
    for (let node = 0; node < nodes; node++) offer(node, [...neighbours.of(node), ...nearest(neighbours, node)], share);
  }
  return new Adjacency(nodes, { heads: Uint32Array.from(heads), tails: Uint32Array.from(tails) }).pairs;
}
