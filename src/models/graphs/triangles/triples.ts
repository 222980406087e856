/** Connected triples of nodes, drawn afresh for each batch. A triple is a centre and two of its neighbours. */
import type { Random } from '../../../math/random.js';
import { asDistinct } from '../../../tensor/sparse.js';
import type { SparseTensor } from '../../../tensor/types.js';
import { Adjacency } from '../adjacency.js';
import { listedPairs, neighboursOf, type Network } from '../network.js';

/** By what is known of the pair of ends: it has no link, has one, or was not observed. */
export const [OPEN, CLOSED, UNKNOWN, MOTIFS] = [0, 1, 2, 3];

/** A node of more neighbours counts for only as many triples as one of this many does. Hubs would otherwise be all the data. */
const DEGREE_CAP = 15;
/** A batch has one in so many of each node's triples, and at least one. */
const THINNING = 10;

const pairsAmong = (degree: number): number => (degree * (degree - 1)) / 2;

export class Triples {
  readonly neighbours: Adjacency;
  /** The centre of each triple of a batch. */
  readonly centres: Uint32Array;
  private readonly isObserved: (a: number, b: number) => boolean;

  constructor(network: Network) {
    const { nodes, links } = network;
    this.neighbours = neighboursOf(network);
    const listsZeros = links.absent === 'missing';
    const listed = new Adjacency(nodes, listedPairs(links, listsZeros ? (value) => value === 0 : Number.isNaN));
    this.isObserved = (a, b) => listed.has(a, b) === listsZeros;

    const draws = Uint32Array.from({ length: nodes }, (_, node) => this.drawsAt(node));
    this.centres = new Uint32Array(draws.reduce((a, b) => a + b));
    for (let node = 0, at = 0; node < nodes; at += draws[node++]) this.centres.fill(node, at, at + draws[node]);
  }

  private countAt(node: number): number {
    return pairsAmong(Math.min(this.neighbours.degree(node), DEGREE_CAP));
  }

  private drawsAt(node: number): number {
    return Math.ceil(this.countAt(node) / THINNING);
  }

  /**
   * `[triple, centre, end, other end, motif]`, with the number of triples that each stands for. A closed triple is met at
   * each of its three nodes, and so counts a third. Of several `parts` of one batch, each has at least one triple.
   */
  draw(random: Random, part = 0, parts = 1): SparseTensor {
    const { neighbours } = this;
    const [begin, end] = [part, part + 1].map((n) => Math.floor((n * this.centres.length) / parts));
    const centres = this.centres.subarray(begin, Math.max(end, begin + 1));
    const uniforms = random.uniforms(new Float64Array(2 * this.centres.length)).subarray(2 * begin);
    const [ends, others, motifs] = [0, 1, 2].map(() => new Uint32Array(centres.length));
    const values = new Float32Array(centres.length);
    for (let n = 0; n < centres.length; n++) {
      const centre = centres[n];
      const [start, degree] = [neighbours.starts[centre], neighbours.degree(centre)];
      const first = Math.floor(uniforms[2 * n] * degree);
      const second = (first + 1 + Math.floor(uniforms[2 * n + 1] * (degree - 1))) % degree;
      const a = (ends[n] = neighbours.neighbours[start + first]);
      const b = (others[n] = neighbours.neighbours[start + second]);
      motifs[n] = neighbours.has(a, b) ? CLOSED : this.isObserved(a, b) ? OPEN : UNKNOWN;
      values[n] = this.countAt(centre) / this.drawsAt(centre) / (motifs[n] === CLOSED ? 3 : 1);
    }
    const { nodes } = neighbours;
    return asDistinct({
      coords: [centres.map((_, n) => n), centres, ends, others, motifs],
      values,
      shape: [centres.length, nodes, nodes, nodes, MOTIFS],
      absent: 'missing',
    });
  }
}
