/** Which nodes have rows, or columns, that are alike: those that a walk reaches by a link and then back along another. */
import type { Random } from '../../../math/random.js';
import { Adjacency, reversed } from '../adjacency.js';
import { linksOf, type Network } from '../network.js';

/** The share of draws that are of any node, so that a node can also leave strangers. */
const ANY = 0.25;
/** In the first ordering, a node's pull falls by this with each node that is placed after it. */
const FADING = 0.8;

export class Kin {
  private readonly nodes: number;
  /** By axis. Each node of an undirected network is its own neighbour, so that linked nodes are alike. */
  private readonly steps: Adjacency[];

  constructor(network: Network) {
    const [{ nodes, undirected }, links] = [network, linksOf(network)];
    const all = Uint32Array.from(Array(nodes).keys());
    this.nodes = nodes;
    this.steps = undirected
      ? Array(2).fill(new Adjacency(nodes, links, { heads: all, tails: all }))
      : [links, reversed(links)].map((pairs) => new Adjacency(nodes, pairs));
  }

  draw(axis: number, node: number, random: Random): number {
    const first = this.steps[axis].of(node);
    if (!first.length || random.uniform() < ANY) return random.integer(this.nodes);
    const second = this.steps[1 - axis].of(first[random.integer(first.length)]);
    return second[random.integer(second.length)];
  }

  /** That `draw` gives `other`. */
  chance(axis: number, node: number, other: number): number {
    const [own, theirs] = [this.steps[axis].of(node), this.steps[axis].of(other)];
    if (!own.length) return 1 / this.nodes;
    let sum = 0;
    for (let a = 0, b = 0; a < own.length; a++) {
      while (b < theirs.length && theirs[b] < own[a]) b++;
      if (b < theirs.length && theirs[b] === own[a]) sum += 1 / this.steps[1 - axis].degree(own[a]);
    }
    return ANY / this.nodes + ((1 - ANY) * sum) / own.length;
  }

  /** An ordering to start from, in which each node is the one most like those just before it. */
  order(axis: number, random: Random): Uint32Array {
    const [out, back] = [this.steps[axis], this.steps[1 - axis]];
    const order = Uint32Array.from(Array(this.nodes).keys());
    const pulls = random.uniforms(new Float64Array(this.nodes)).map((tie) => tie * 1e-9);
    for (let placed = 0; placed < this.nodes; placed++) {
      let best = placed;
      for (let at = placed + 1; at < this.nodes; at++) if (pulls[order[at]] > pulls[order[best]]) best = at;
      const node = order[best];
      [order[best], order[placed]] = [order[placed], node];
      // The floor keeps the pulls from becoming subnormal numbers, which are slow.
      for (let other = 0; other < this.nodes; other++) if (pulls[other] > 1e-200) pulls[other] *= FADING;
      for (const shared of out.of(node)) {
        const weight = 1 / (back.degree(shared) * Math.sqrt(out.degree(node)));
        for (const other of back.of(shared)) pulls[other] += weight / Math.sqrt(out.degree(other));
      }
    }
    return order;
  }
}
