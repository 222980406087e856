/** A graph as every model of `graphModel` is given it. */
import type { TensorInput } from '../../tensor/convert.js';
import { LabelIndex } from '../../tensor/labels.js';
import { asDistinct } from '../../tensor/sparse.js';
import type { SparseTensor } from '../../tensor/types.js';
import { concatenate } from '../../base/arrays.js';
import { Adjacency, pairsWhere, reversed, type Pairs } from './adjacency.js';
import { toGraph } from './graph.js';
import { readNodeFeatures, type NodeFeatures } from './node-features.js';

/** Plain data, which a model file holds. */
export interface Network {
  readonly nodes: number;
  /** Null if the nodes are known by their positions. */
  readonly labels: readonly string[] | null;
  readonly undirected: boolean;
  /** `[head, tail]`, without labels: 1, 0, or NaN where a pair was not observed. The diagonal is never observed. */
  readonly links: SparseTensor;
  /** `[node, feature]`, with absent zeros and labels for the features alone. */
  readonly features?: SparseTensor;
}

/** The nodes by their labels, or by their positions as text. */
export const namesOf = ({ nodes, labels }: Pick<Network, 'nodes' | 'labels'>): LabelIndex =>
  new LabelIndex(labels ?? Array(nodes).keys());

/** The listed pairs whose value passes a test. */
export function listedPairs({ coords: [heads, tails], values }: SparseTensor, test: (value: number) => boolean): Pairs {
  return pairsWhere({ heads, tails }, (pair) => test(values[pair]));
}

/** An undirected link is there in both directions. */
export const linksOf = ({ links }: Network): Pairs => listedPairs(links, (value) => value > 0);

/** Who is linked with whom, in either direction. */
export const neighboursOf = (network: Network, links = linksOf(network)): Adjacency =>
  network.undirected ? new Adjacency(network.nodes, links) : new Adjacency(network.nodes, links, reversed(links));

/** Whether every link is listed in both directions. A model that took those for two links would learn only to copy one. */
export function isReciprocal(links: SparseTensor): boolean {
  const pairs = listedPairs(links, (value) => value > 0);
  const linked = new Adjacency(links.shape[0], pairs);
  return pairs.heads.every((head, pair) => linked.has(pairs.tails[pair], head));
}

/** With each link, and each missing pair, in both directions. */
export const undirectedOf = (network: Network): Network => ({
  ...network,
  undirected: true,
  links: toGraph(network.links, { undirected: true }, 2).links,
});

/** The links among more nodes, of which the further ones have none. */
function widened({ coords, values, shape: [known], absent }: SparseTensor, nodes: number): SparseTensor {
  const further = Uint32Array.from({ length: absent === 'zero' ? nodes - known : 0 }, (_, n) => known + n);
  return asDistinct({
    coords: coords.map((list) => concatenate([list, further])),
    values: concatenate([values, Float32Array.from(further, () => NaN)]),
    shape: [nodes, nodes],
    absent,
  });
}

/** A node that only the features mention joins the graph, with no link. */
export function toNetwork(
  graph: TensorInput,
  { undirected, features: given }: { undirected?: boolean; features?: NodeFeatures },
  warnings: string[],
): Network {
  const { links } = toGraph(graph, { undirected }, 2);
  const own = links.labels?.[0] ?? null;
  const names = namesOf({ nodes: links.shape[0], labels: own });
  const features = given && readNodeFeatures(given, names, warnings);
  const nodes = names.labels.length;
  const labels = own || nodes > links.shape[0] ? names.labels : null;
  const network = {
    nodes,
    labels,
    undirected: Boolean(undirected),
    links: widened(links, nodes),
    ...(features && { features }),
  };
  return undirected === undefined && isReciprocal(links) ? undirectedOf(network) : network;
}
