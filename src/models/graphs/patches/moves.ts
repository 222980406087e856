/** Metropolis-Hastings moves that keep the posterior of a patchwork. They stand in for the paper's conditional SMC. */
import { countUpTo } from '../../../base/arrays.js';
import { accepts, anyStep } from '../../../math/metropolis.js';
import type { Random } from '../../../math/random.js';
import { areaOf, type Box, type Patchwork } from './patchwork.js';
import type { Posterior, Scales } from './posterior.js';

/** Steps in a row for one box. They share the cost of lifting it and laying it again. */
const BOX_STEPS = 8;

const same = (a: readonly Box[], b: readonly Box[]): boolean =>
  a === b || (a.length === b.length && a.every((box) => b.includes(box)));

export class Moves {
  private readonly nodes: number;

  constructor(
    private readonly posterior: Posterior,
    private readonly work: Patchwork,
    private readonly scales: Scales,
    private readonly random: Random,
  ) {
    this.nodes = posterior.nodes;
  }

  /** A box grown in all four directions from a link or, half the time, from any cell. */
  private grown(): Box {
    const { posterior, work, scales, random, nodes } = this;
    const { starts, others } = posterior.cells[0];
    let seed = [random.integer(nodes), random.integer(nodes)];
    if (random.uniform() < 0.5) {
      const cell = posterior.linkCells[random.integer(posterior.linkCells.length)];
      seed = [work.positions[0][countUpTo(starts, cell) - 1], work.positions[1][others[cell]]];
    }
    const reach = (): number => Math.floor(-Math.log(random.uniform()) / Math.log1p(1 / scales.growth));
    const box: Box = {
      begin: [Math.max(0, seed[0] - reach()), Math.max(0, seed[1] - reach())],
      end: [Math.min(nodes, seed[0] + 1 + reach()), Math.min(nodes, seed[1] + 1 + reach())],
      rate: 0,
    };
    box.rate = (-Math.log(random.uniform()) * scales.cost) / areaOf(box);
    return box;
  }

  /** The log ratio for the birth of a box that makes `count`. Each of its seeds would have grown into it alike. */
  private logBirth(box: Box, count: number): number {
    const { posterior, scales } = this;
    const { gain, links } = posterior.gainOf(this.work, box);
    const seeds = (links / posterior.linkCells.length + areaOf(box) / this.nodes ** 2) / 2;
    return gain + Math.log(scales.count / (count * seeds * posterior.startWeight(scales) ** 2));
  }

  birthOrDeath(): void {
    const { work, random } = this;
    const { boxes } = work;
    if (random.uniform() < 0.5) {
      const box = this.grown();
      if (!accepts(random, this.logBirth(box, boxes.length + 1))) return;
      boxes.splice(random.integer(boxes.length + 1), 0, box);
      work.lay(box);
    } else if (boxes.length) {
      const at = random.integer(boxes.length);
      work.lift(boxes[at]);
      if (accepts(random, -this.logBirth(boxes[at], boxes.length))) boxes.splice(at, 1);
      else work.lay(boxes[at]);
    }
  }

  /** Moves the edges of a box, and changes its rate. */
  reshape(at: number): void {
    const { posterior, work, scales, random } = this;
    // The rate steps on a log scale, so the density is that of its logarithm.
    const logDensity = (box: Box): number =>
      posterior.gainOf(work, box).gain + posterior.logPrior(box, scales) + Math.log(box.rate);
    let box = work.boxes[at];
    work.lift(box);
    for (let step = 0, present = logDensity(box); step < BOX_STEPS; step++) {
      const tried: Box = { begin: [...box.begin], end: [...box.end], rate: box.rate };
      if (step % 4) {
        const [axis, edges] = [random.integer(2), random.integer(2) ? tried.begin : tried.end];
        edges[axis] += (random.integer(2) ? 1 : -1) * Math.floor((2 + scales.growth) ** random.uniform());
        if (tried.begin[axis] < 0 || tried.begin[axis] >= tried.end[axis] || tried.end[axis] > this.nodes) continue;
        if (random.integer(2)) tried.rate *= areaOf(box) / areaOf(tried);
      } else tried.rate *= Math.exp(anyStep(random));
      const density = logDensity(tried);
      if (accepts(random, density - present)) [box, present] = [tried, density];
    }
    work.lay((work.boxes[at] = box));
  }

  /** The axes that follow an axis's ordering. */
  private axesOf(axis: number): number[] {
    return this.work.undirected ? [0, 1] : [axis];
  }

  private boxesOf(axis: number, node: number): (readonly Box[])[] {
    return this.axesOf(axis).map((each) => this.work.over[each][node]);
  }

  private put(axis: number, node: number, lists: (readonly Box[])[]): void {
    this.axesOf(axis).forEach((each, n) => (this.work.over[each][node] = lists[n]));
  }

  /** Puts a node in other boxes, and gives the change in its listed cells' part of the log likelihood. */
  private reassign(axis: number, node: number, lists: (readonly Box[])[]): number {
    const before = this.posterior.ofListed(this.work, axis, node);
    this.put(axis, node, lists);
    return this.posterior.ofListed(this.work, axis, node) - before;
  }

  /** Swaps a node with one that is near it in the order or, now and then, far from it. */
  swap(axis: number, node: number): void {
    const { work, random, nodes } = this;
    const [order, positions] = [work.orders[axis], work.positions[axis]];
    const from = positions[node];
    const to = from + (random.integer(2) ? 1 : -1) * Math.floor(nodes ** (random.uniform() ** 2));
    if (to < 0 || to >= nodes) return;
    const other = order[to];
    const [own, theirs] = [this.boxesOf(axis, node), this.boxesOf(axis, other)];
    const isAlike = own.every((list, n) => same(list, theirs[n]));
    if (isAlike || accepts(random, this.reassign(axis, node, theirs) + this.reassign(axis, other, own))) {
      [order[from], order[to], positions[node], positions[other]] = [other, node, to, from];
    } else {
      this.put(axis, node, own);
      this.put(axis, other, theirs);
    }
  }

  /** Lengthens the sides that these lists hold, or shortens them, and gives the change in the log posterior. */
  private stretch(axis: number, lists: (readonly Box[])[], by: number): number {
    const { posterior, scales } = this;
    let change = 0;
    this.axesOf(axis).forEach((each, n) => {
      for (const box of lists[n]) {
        const before = areaOf(box);
        box.end[each] += by;
        const after = areaOf(box);
        change += Math.log(after / before) - box.rate * (after - before) * (posterior.cells[0].base + 1 / scales.cost);
        change -= by * Math.log1p(1 / scales.growth);
      }
    });
    return change;
  }

  /**
   * Takes a node from beside one that is in the same boxes, and puts it beside another, in that one's boxes. Boxes shrink and
   * grow to suit, so unlike a swap this displaces no second node.
   */
  rehouse(axis: number, node: number): void {
    const { posterior, work, random } = this;
    const [order, positions] = [work.orders[axis], work.positions[axis]];
    const from = positions[node];
    const twin: number | undefined = order[from + (random.integer(2) ? 1 : -1)];
    const own = this.boxesOf(axis, node);
    if (twin === undefined || !this.boxesOf(axis, twin).every((list, n) => same(list, own[n]))) return;
    const { kin } = posterior;
    const host = kin.draw(axis, node, random);
    if (host === node) return;
    const theirs = this.boxesOf(axis, host);
    const proposal = Math.log(kin.chance(axis, node, twin) / kin.chance(axis, node, host));
    const change = this.reassign(axis, node, theirs) + this.stretch(axis, own, -1) + this.stretch(axis, theirs, 1);
    if (!accepts(random, change + proposal)) {
      this.stretch(axis, theirs, -1);
      this.stretch(axis, own, 1);
      return this.put(axis, node, own);
    }
    // Positions as they are with the node taken out. A box begins at its first other node, or at this one before its host.
    const closed = (position: number): number => position - Number(position > from);
    const beside = closed(positions[host]);
    const to = beside + random.integer(2);
    for (const each of this.axesOf(axis)) {
      for (const { begin, end } of work.boxes) {
        const shift = closed(begin[each]) + Number(closed(begin[each]) > beside) - begin[each];
        begin[each] += shift;
        end[each] += shift;
      }
    }
    if (to > from) order.copyWithin(from, from + 1, to + 1);
    else order.copyWithin(to + 1, to, from);
    order[to] = node;
    for (let at = Math.min(from, to); at <= Math.max(from, to); at++) positions[order[at]] = at;
  }

  sweep(): void {
    const { work, nodes } = this;
    for (let n = 0; n < nodes / 2; n++) this.birthOrDeath();
    for (let at = 0; at < work.boxes.length; at++) this.reshape(at);
    for (let axis = 0; axis < (work.undirected ? 1 : 2); axis++) {
      for (let node = 0; node < nodes; node++) {
        this.rehouse(axis, node);
        this.swap(axis, node);
      }
    }
  }
}
