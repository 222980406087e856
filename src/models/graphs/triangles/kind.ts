/**
 * `'triangles'`: the triangle model of Ho (2014). Each node of a connected triple draws a role, and the roles give the
 * chance of its motif. Ho learns those chances. Here they are held, since learned ones soon stop favouring a shared role.
 */
import { PolyadError } from '../../../base/errors.js';
import { unused, wholeNumber } from '../../../base/options.js';
import { Minibatches } from '../../../factorization/tasks/minibatch/fit.js';
import type { Batch } from '../../../factorization/tasks/minibatch/stream.js';
import { dot } from '../../../math/linalg.js';
import { Random } from '../../../math/random.js';
import { contiguous } from '../../../tensor/dense.js';
import type { Fitting, GraphKind } from '../kind.js';
import { byRow } from '../shares.js';
import { seededRoles } from './seeds.js';
import { Triples } from './triples.js';

type Options = Fitting & { rank: number };

/** The centre is i. Each product adds to a motif's chance where some of the nodes share a role, in work linear in the roles. */
const TEXT = `triples[triple,i,j,k,motif] ~ categorical(apart[motif] + together[motif] U[i,role] U[j,role] U[k,role] +
  withCentre[motif] U[i,role] U[j,role] + withCentre[motif] U[i,role] U[k,role] + ends[motif] U[j,role] U[k,role])
U ~ dirichlet(alpha=0.3, over=role)`;

/** The chance of a link within a role. At a half, it favours no motif. */
const WITHIN = 0.5;
/** That between roles is the graph's density, but its cube must be far inside the range of f32, and it must be well below the other. */
const [LEAST_BETWEEN, MOST_BETWEEN] = [1e-5, 0.05];

/**
 * The coefficients of the text, by motif, if each pair has a link with one of those chances. One would be negative: an
 * open triple whose ends alone share a role. It is given the chance of three different roles.
 */
export function motifTables(density: number): Record<string, number[]> {
  const [p, q] = [WITHIN, Math.min(Math.max(density, LEAST_BETWEEN), MOST_BETWEEN)];
  const chances = (ofBoth: number, ofThird: number): number[] => [ofBoth * (1 - ofThird), ofBoth * ofThird, ofBoth];
  const beyond = (own: number[], part: number[]): number[] => own.map((chance, n) => Math.max(0, chance - part[n]));
  const apart = chances(q * q, q);
  const [withCentre, ends] = [chances(p * q, q), chances(q * q, p)].map((own) => beyond(own, apart));
  const parts = apart.map((chance, n) => chance + 2 * withCentre[n] + ends[n]);
  return { apart, withCentre, ends, together: beyond(chances(p * p, p), parts) };
}

export const triangles: GraphKind<Options> = {
  options: {
    rank: { ...wholeNumber(1), default: 16 },
    iterations: { ...wholeNumber(1), default: 20 },
    ...unused(
      ['validation', 'patience', 'tolerance', 'checkEvery', 'restarts', 'burnIn', 'draws'],
      'it takes a step and a loss for each batch of triples',
    ),
  },
  isSymmetric: true,
  recipe(network, options) {
    const { rank, resume, mpi, seed = resume?.settings.seed ?? 1 } = options;
    const triples = new Triples(network);
    const { neighbours, centres } = triples;
    if (!centres.length) throw new PolyadError("'triangles' needs a node with two neighbours, and the graph has none");
    const tables = motifTables(neighbours.neighbours.length / network.nodes ** 2);
    function* batches(): Generator<Batch> {
      for (let n = 0; ; n++)
        yield { ...tables, triples: triples.draw(new Random(seed, 'triples', n), mpi?.rank, mpi?.size) };
    }
    return {
      text: TEXT,
      options: { ...options, seed, data: {}, sizes: { role: rank } },
      // Each batch stands for all the triples, and has no rows of its own to fit.
      batches: new Minibatches(batches(), { index: 'triple', total: centres.length, rounds: 1 }),
      startsOf: () => ({ U: seededRoles(neighbours, rank) }),
    };
  },
  predictor({ factors: { U } }) {
    const [shares, [, roles]] = [contiguous(U), U.shape];
    const rowOf = (node: number): typeof shares => shares.subarray(node * roles, (node + 1) * roles);
    return {
      memberships: byRow(U),
      score: ({ heads, tails }) => Float64Array.from(heads, (head, pair) => dot(rowOf(head), rowOf(tails[pair]))),
    };
  },
};
