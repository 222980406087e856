/** The neighbours of each node, in order. */
import { countsOf, countUpTo } from '../../base/arrays.js';

/** Pairs of nodes, by position. */
export interface Pairs {
  readonly heads: Uint32Array;
  readonly tails: Uint32Array;
}

export const reversed = ({ heads, tails }: Pairs): Pairs => ({ heads: tails, tails: heads });

export function pairsWhere({ heads, tails }: Pairs, keep: (pair: number) => boolean): Pairs {
  return { heads: heads.filter((_, pair) => keep(pair)), tails: tails.filter((_, pair) => keep(pair)) };
}

const NONE = new Uint32Array(0);

export class Adjacency {
  /** Where each node's neighbours begin in `neighbours`, and where the last one's end. */
  readonly starts: Uint32Array;
  readonly neighbours: Uint32Array;

  /** Each tail is a neighbour of its head, however often the lists have that pair. */
  constructor(
    readonly nodes: number,
    ...lists: Pairs[]
  ) {
    const ends = new Uint32Array(nodes + 1);
    for (const { heads } of lists) countsOf(heads, nodes).forEach((count, node) => (ends[node + 1] += count));
    for (let node = 0; node < nodes; node++) ends[node + 1] += ends[node];
    const all = new Uint32Array(ends[nodes]);
    // Each node's place moves from the start of its row to the end.
    for (const { heads, tails } of lists) heads.forEach((head, pair) => (all[ends[head]++] = tails[pair]));

    this.starts = new Uint32Array(nodes + 1);
    let kept = 0;
    for (let node = 0; node < nodes; node++) {
      let last = -1;
      for (const other of all.subarray(node && ends[node - 1], ends[node]).sort()) {
        if (other !== last) all[kept++] = last = other;
      }
      this.starts[node + 1] = kept;
    }
    this.neighbours = all.subarray(0, kept);
  }

  /** A position past the last node has none. */
  of(node: number): Uint32Array {
    return node < this.nodes ? this.neighbours.subarray(this.starts[node], this.starts[node + 1]) : NONE;
  }

  degree(node: number): number {
    return node < this.nodes ? this.starts[node + 1] - this.starts[node] : 0;
  }

  has(node: number, other: number): boolean {
    const own = this.of(node);
    return own[countUpTo(own, other) - 1] === other;
  }

  /** Each node with each of its neighbours. */
  get pairs(): Pairs {
    const heads = new Uint32Array(this.neighbours.length);
    for (let node = 0; node < this.nodes; node++) heads.fill(node, this.starts[node], this.starts[node + 1]);
    return { heads, tails: this.neighbours };
  }
}

/** Visits at most `most` of a list, evenly spread. Each comes with the number that it stands for. */
export function visitSome(list: Uint32Array, most: number, visit: (node: number, weight: number) => void): void {
  const count = Math.min(most, list.length);
  const stride = list.length / count;
  for (let n = 0; n < count; n++) visit(list[Math.floor(n * stride)], stride);
}
