/** Boxes on a matrix whose rows and columns are put in order. */

/** By axis, its first position and the one after its last. */
export interface Box {
  readonly begin: [number, number];
  readonly end: [number, number];
  /** What it adds to the rate of each of its cells. */
  rate: number;
}

/** A state as plain data. */
export interface Layout {
  /** The node at each position: of the rows and of the columns, or of both if the network is undirected. */
  readonly orders: readonly Uint32Array[];
  /** Five numbers for each: its `begin`, its `end` and its `rate`. */
  readonly boxes: Float64Array;
  /** The rate of a pair that no box covers. */
  readonly background: number;
}

export const areaOf = ({ begin, end }: Box): number => (end[0] - begin[0]) * (end[1] - begin[1]);

export const spans = ({ begin, end }: Box, axis: number, position: number): boolean =>
  position >= begin[axis] && position < end[axis];

export class Patchwork {
  readonly undirected: boolean;
  /** By axis, the node at each position and the position of each node. An undirected network's axes share theirs. */
  readonly orders: Uint32Array[];
  readonly positions: Uint32Array[];
  /** By axis and node, the boxes that span it. Nodes may share a list, so none is ever changed. */
  readonly over: (readonly Box[])[][];
  readonly boxes: Box[] = [];
  background: number;

  constructor({ orders, boxes, background }: Layout) {
    this.undirected = orders.length === 1;
    this.background = background;
    const copies = orders.map((order) => order.slice());
    const positions = orders.map((order) => {
      const inverse = new Uint32Array(order.length);
      order.forEach((node, position) => (inverse[node] = position));
      return inverse;
    });
    this.orders = [copies[0], copies.at(-1)!];
    this.positions = [positions[0], positions.at(-1)!];
    this.over = this.orders.map(({ length }) => Array<readonly Box[]>(length).fill([]));
    for (let at = 0; at < boxes.length; at += 5) {
      this.boxes.push({ begin: [boxes[at], boxes[at + 1]], end: [boxes[at + 2], boxes[at + 3]], rate: boxes[at + 4] });
      this.lay(this.boxes.at(-1)!);
    }
  }

  get layout(): Layout {
    return {
      orders: this.orders.slice(0, this.undirected ? 1 : 2).map((order) => order.slice()),
      boxes: Float64Array.from(this.boxes.flatMap(({ begin, end, rate }) => [...begin, ...end, rate])),
      background: this.background,
    };
  }

  private relist({ begin, end }: Box, change: (list: readonly Box[]) => readonly Box[]): void {
    this.over.forEach((lists, axis) => {
      let [old, changed]: (readonly Box[] | undefined)[] = [];
      for (let position = begin[axis]; position < end[axis]; position++) {
        const node = this.orders[axis][position];
        if (lists[node] !== old) changed = change((old = lists[node]));
        lists[node] = changed!;
      }
    });
  }

  /** Makes a box count in the rates, or cease to. Neither changes `boxes`. */
  lay(box: Box): void {
    this.relist(box, (list) => [...list, box]);
  }

  lift(box: Box): void {
    this.relist(box, (list) => list.filter((each) => each !== box));
  }

  private covering(head: number, tail: number): number {
    const [rows, columns] = [this.over[0][head], this.over[1][tail]];
    let sum = 0;
    for (let n = 0; n < rows.length; n++) if (columns.includes(rows[n])) sum += rows[n].rate;
    return sum;
  }

  /** What the boxes add to a pair's rate. An undirected pair takes the boxes over both of its cells. */
  added(head: number, tail: number): number {
    return this.covering(head, tail) + (this.undirected && head !== tail ? this.covering(tail, head) : 0);
  }
}
