/** A graph model as it is drawn: the links with the nodes in the order of their communities, and the memberships. */
import { kmeans } from '../../math/kmeans.js';
import { Random } from '../../math/random.js';
import type { GraphModel } from '../../models/graphs/graph-model.js';
import { linksOf, neighboursOf } from '../../models/graphs/network.js';
import { contiguous } from '../../tensor/dense.js';
import { rounded } from './loadings.js';

export interface Community {
  /** The nodes that belong to it more than to any other, and the place of the first in the order. */
  size: number;
  first: number;
  /** Those with the most links. */
  leaders: string[];
  leaderLinks: number[];
}

export interface GraphSummary {
  name: string;
  nodes: number;
  links: number;
  undirected: boolean;
  /** The ordered nodes are cut into this many runs, so that a large graph's picture stays small. */
  runs: number;
  /** For each pair of runs that has a link, the share of its pairs that do. */
  densities: [head: number, tail: number, density: number][];
  /** Largest first. */
  communities: Community[];
  /** `[run][column]`: the mean membership of each community, or the mean position. */
  profile: number[][];
  profileOf: 'memberships' | 'positions';
}

const [MOST_RUNS, LEADERS, MOST_COLUMNS] = [120, 8, 48];
/** A model that has only positions is drawn in this many clusters of them. */
const CLUSTERS = 8;

function argmax(row: ArrayLike<number>): number {
  let best = 0;
  for (let k = 1; k < row.length; k++) if (row[k] > row[best]) best = k;
  return best;
}

export function summarizeGraph(model: GraphModel): GraphSummary {
  const { network, memberships, positions, name, undirected } = model;
  const [{ nodes }, table] = [network, (memberships ?? positions)!];
  const [data, width] = [Float64Array.from(contiguous(table)), table.shape[1]];
  const rowOf = (node: number): Float64Array => data.subarray(node * width, (node + 1) * width);
  const owners = memberships
    ? Array.from({ length: nodes }, (_, node) => argmax(rowOf(node)))
    : kmeans(data, width, Math.min(CLUSTERS, nodes), new Random('clusters'), 1).assignment;

  const members = new Map<number, number[]>();
  for (let node = 0; node < nodes; node++)
    (members.get(owners[node]) ?? members.set(owners[node], []).get(owners[node])!).push(node);
  const groups = [...members].sort((a, b) => b[1].length - a[1].length);
  const order = groups.flatMap(([owner, own]) =>
    own.sort((a, b) => data[b * width + (memberships ? owner : 0)] - data[a * width + (memberships ? owner : 0)]),
  );
  const columns = (memberships ? groups.map(([owner]) => owner) : [...Array(width).keys()]).slice(0, MOST_COLUMNS);

  const runs = Math.min(MOST_RUNS, nodes);
  const [runOf, lengths] = [new Uint32Array(nodes), new Float64Array(runs)];
  order.forEach((node, place) => lengths[(runOf[node] = Math.floor((place * runs) / nodes))]++);
  const profile = Array.from(lengths, () => columns.map(() => 0));
  runOf.forEach((run, node) => columns.forEach((k, n) => (profile[run][n] += data[node * width + k] / lengths[run])));

  const links = linksOf(network);
  const counts = new Float64Array(runs * runs);
  links.heads.forEach((head, n) => counts[runOf[head] * runs + runOf[links.tails[n]]]++);
  const densities = Array.from(counts).flatMap((count, at): GraphSummary['densities'] => {
    const [head, tail] = [Math.floor(at / runs), at % runs];
    return count ? [[head, tail, rounded(count / (lengths[head] * lengths[tail]))]] : [];
  });

  const neighbours = neighboursOf(network, links);
  let next = 0;
  const communities = groups.map(([, own]) => {
    const leaders = own.toSorted((a, b) => neighbours.degree(b) - neighbours.degree(a)).slice(0, LEADERS);
    return {
      size: own.length,
      first: (next += own.length) - own.length,
      leaders: leaders.map((node) => String(model.nodes[node])),
      leaderLinks: leaders.map((node) => neighbours.degree(node)),
    };
  });
  return {
    ...{ name, nodes, undirected, runs, densities },
    links: links.heads.length / (undirected ? 2 : 1),
    communities: communities.slice(0, MOST_COLUMNS),
    profile: profile.map((row) => row.map(rounded)),
    profileOf: memberships ? 'memberships' : 'positions',
  };
}
