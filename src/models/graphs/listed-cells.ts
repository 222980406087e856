/** A network's listed cells by node, for samplers that count the other pairs without visiting them. */
import { countsOf } from '../../base/arrays.js';
import type { Network } from './network.js';

export class ListedCells {
  /** The observed cells of any set number `base` for each of its cells, plus the `exposures` of its listed ones. */
  readonly base: 0 | 1;
  /** Where each node's cells begin, and where the last one's end. */
  readonly starts: Uint32Array;
  readonly others: Uint32Array;
  readonly isLink: Uint8Array;
  readonly exposures: Int8Array;
  /** Of the whole matrix, in which an undirected pair has two cells. */
  readonly links: number;
  readonly observed: number;

  /** By head, or with `axis` 1 by tail. */
  constructor({ nodes, links: { coords, values, absent } }: Network, axis = 0) {
    this.base = absent === 'zero' ? 1 : 0;
    this.starts = new Uint32Array(nodes + 1);
    countsOf(coords[axis], nodes).forEach((count, node) => (this.starts[node + 1] = this.starts[node] + count));
    this.others = new Uint32Array(values.length);
    this.isLink = new Uint8Array(values.length);
    this.exposures = new Int8Array(values.length);
    const next = this.starts.slice();
    values.forEach((value, entry) => {
      const cell = next[coords[axis][entry]]++;
      this.others[cell] = coords[1 - axis][entry];
      this.isLink[cell] = Number(value > 0);
      this.exposures[cell] = Number(!Number.isNaN(value)) - this.base;
    });
    this.links = this.isLink.reduce((sum, each) => sum + each, 0);
    this.observed = this.exposures.reduce((sum, each) => sum + each, this.base * nodes ** 2);
  }
}

/** A learned number of groups grows with the nodes, so a table of both is some 100 MB at this many. */
export const TABLE_LIMIT = { nodes: 10_000, reason: 'gives a table of every node by every group' };
