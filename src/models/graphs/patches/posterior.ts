/**
 * The log posterior of a patchwork, in parts. A pair of rate y is linked with the chance 1 − exp(−y), so the log likelihood
 * is Σ log(exp(y) − 1) over the links, less Σ y over the observed pairs. The second sum needs only the boxes' areas.
 */
import { ListedCells } from '../listed-cells.js';
import type { Network } from '../network.js';
import { Kin } from './kin.js';
import { areaOf, spans, type Box, type Patchwork } from './patchwork.js';

/** The means of the prior. */
export interface Scales {
  /** The number of boxes, which is Poisson. */
  readonly count: number;
  /** The further cells that a side grows by, if it meets no border: θ / (1 − θ) in the paper. */
  readonly growth: number;
  /** A box's rate times its area, which is exponential. */
  readonly cost: number;
}

const logOdds = (rate: number): number => (rate > 30 ? rate : Math.log(Math.expm1(rate)));

export class Posterior {
  readonly nodes: number;
  /** By head and by tail. */
  readonly cells: readonly ListedCells[];
  /** Which of the cells by head are links. */
  readonly linkCells: Uint32Array;
  readonly kin: Kin;

  constructor(network: Network) {
    this.nodes = network.nodes;
    this.cells = [new ListedCells(network), new ListedCells(network, 1)];
    const { isLink } = this.cells[0];
    this.linkCells = Uint32Array.from(isLink.keys()).filter((cell) => isLink[cell]);
    this.kin = new Kin(network);
  }

  /** The sum of the weights of a side's starts: 1 for the first position, and 1 − θ for each other. */
  startWeight({ growth }: Scales): number {
    return (growth + this.nodes) / (growth + 1);
  }

  /** The density of a box's place and rate. */
  logPrior(box: Box, scales: Scales): number {
    const { begin, end, rate } = box;
    const { growth, cost } = scales;
    const grown = end[0] - begin[0] + end[1] - begin[1] - 2;
    const stops =
      Number(begin[0] > 0) + Number(begin[1] > 0) + Number(end[0] < this.nodes) + Number(end[1] < this.nodes);
    const place = grown * Math.log(growth) - (grown + stops) * Math.log1p(growth);
    return place + Math.log(areaOf(box) / cost / this.startWeight(scales) ** 2) - (rate * areaOf(box)) / cost;
  }

  /** What a box that is not laid would add to the log likelihood, and the links among its cells. */
  gainOf(work: Patchwork, box: Box): { gain: number; links: number } {
    const { starts, others, isLink, exposures, base } = this.cells[0];
    const columns = work.positions[1];
    let [gain, links, observed] = [0, 0, base * areaOf(box)];
    for (let row = box.begin[0]; row < box.end[0]; row++) {
      const head = work.orders[0][row];
      for (let cell = starts[head]; cell < starts[head + 1]; cell++) {
        const tail = others[cell];
        if (!spans(box, 1, columns[tail])) continue;
        observed += exposures[cell];
        if (!isLink[cell]) continue;
        const times = work.undirected && spans(box, 0, columns[tail]) && spans(box, 1, row) ? 2 : 1;
        const rate = work.background + work.added(head, tail);
        gain += (logOdds(rate + times * box.rate) - logOdds(rate)) / times;
        links++;
      }
    }
    return { gain: gain - box.rate * observed, links };
  }

  /** The part of the log likelihood that is due to the listed cells of a node's row, or with `axis` 1 its column. */
  ofListed(work: Patchwork, axis: number, node: number): number {
    const { starts, others, isLink, exposures } = this.cells[axis];
    let sum = 0;
    for (let cell = starts[node]; cell < starts[node + 1]; cell++) {
      const added = axis ? work.added(others[cell], node) : work.added(node, others[cell]);
      sum += (isLink[cell] ? logOdds(work.background + added) : 0) - exposures[cell] * added;
    }
    return sum;
  }

  /** The log likelihood, as a function of the background. */
  likelihoodOf(work: Patchwork): (background: number) => number {
    const { starts, others, isLink, exposures, base, observed } = this.cells[0];
    const atLinks: number[] = [];
    let total = base * work.boxes.reduce((sum, box) => sum + box.rate * areaOf(box), 0);
    for (let head = 0; head < this.nodes; head++) {
      for (let cell = starts[head]; cell < starts[head + 1]; cell++) {
        if (work.undirected && others[cell] > head) continue;
        const added = work.added(head, others[cell]);
        if (isLink[cell]) atLinks.push(added);
        total += exposures[cell] * added;
      }
    }
    const pairs = work.undirected ? observed / 2 : observed;
    return (background) =>
      atLinks.reduce((sum, added) => sum + logOdds(background + added), -total - background * pairs);
  }
}
