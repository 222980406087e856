/** Links that are hidden in turn, each lot beside pairs that have none. A model learns or tunes itself on these. */
import { concatenate } from '../../base/arrays.js';
import { PolyadError } from '../../base/errors.js';
import type { Random } from '../../math/random.js';
import { asDistinct, filterEntries } from '../../tensor/sparse.js';
import { Adjacency, pairsWhere, reversed, type Pairs } from './adjacency.js';
import { linksOf, listedPairs, neighboursOf, type Network } from './network.js';

export interface Trial {
  /** The graph in which the hidden links are zeros. */
  readonly network: Network;
  /** Those links, and then the pairs with none. */
  readonly pairs: Pairs;
  readonly linkCount: number;
}

/** A tenth of the links are hidden at a time, so that the rest is much like the whole graph. */
const LOTS = 10;
/** Lots are tried until this many links have been hidden, which is ample for some twenty weights. No lot is larger than the second. */
const [ENOUGH_LINKS, MOST_LINKS] = [2000, 10_000];
const UNLINKED_A_LINK = 2;
/** In a nearly complete graph, the search for a pair with no link gives up after this many draws for each. */
const MOST_DRAWS = 50;

/** Draws pairs that were seen to have no link. A node with no links is left out: it could never be in a hidden one. */
function unlinkedDraws(network: Network, random: Random): () => [number, number] | undefined {
  const { links, nodes } = network;
  if (links.absent === 'missing') {
    const { heads, tails } = listedPairs(links, (value) => value === 0);
    return () => {
      const pair = random.integer(heads.length);
      return heads.length ? [heads[pair], tails[pair]] : undefined;
    };
  }
  const [taken, neighbours] = [
    new Adjacency(
      nodes,
      listedPairs(links, (value) => value !== 0),
    ),
    neighboursOf(network),
  ];
  const linked = Uint32Array.from(Array(nodes).keys()).filter((node) => neighbours.degree(node));
  return () => {
    const [head, tail] = [linked[random.integer(linked.length)], linked[random.integer(linked.length)]];
    return taken.has(head, tail) ? undefined : [head, tail];
  };
}

function without(network: Network, hidden: Pairs): Network {
  const { nodes, undirected, links } = network;
  const gone = new Adjacency(nodes, hidden, ...(undirected ? [reversed(hidden)] : []));
  const [heads, tails] = links.coords;
  return { ...network, links: asDistinct(filterEntries(links, (entry) => !gone.has(heads[entry], tails[entry]))) };
}

export function* trialsOf(network: Network, random: Random): Generator<Trial> {
  const all = linksOf(network);
  const links = network.undirected ? pairsWhere(all, (pair) => all.heads[pair] < all.tails[pair]) : all;
  const count = links.heads.length;
  if (count < 2) throw new PolyadError("'auto' learns by hiding links, and the graph has only one");
  const lots = Math.max(Math.min(LOTS, count), Math.ceil(count / MOST_LINKS));
  const lotOf = links.heads.map((_, pair) => pair % lots);
  for (let n = count - 1; n > 0; n--) {
    const other = random.integer(n + 1);
    [lotOf[n], lotOf[other]] = [lotOf[other], lotOf[n]];
  }

  const draw = unlinkedDraws(network, random);
  for (let lot = 0, hiddenSoFar = 0; lot < lots && hiddenSoFar < ENOUGH_LINKS; lot++) {
    const hidden = pairsWhere(links, (pair) => lotOf[pair] === lot);
    const [linkCount, unlinked] = [hidden.heads.length, [] as [number, number][]];
    const wanted = UNLINKED_A_LINK * linkCount;
    for (let n = 0; n < MOST_DRAWS * wanted && unlinked.length < wanted; n++) {
      const pair = draw();
      if (pair) unlinked.push(pair);
    }
    const [heads, tails] = [hidden.heads, hidden.tails].map((own, end) =>
      concatenate([own, Uint32Array.from(unlinked, (pair) => pair[end])]),
    );
    hiddenSoFar += linkCount;
    yield { network: without(network, hidden), pairs: { heads, tails }, linkCount };
  }
}
