/** The eigenpairs of a network's adjacency matrix that are largest in size, and the positions that a threshold leaves of them. */
import { countsOf } from '../../../base/arrays.js';
import { einsum } from '../../../factorization/plan/einsum.js';
import { Entries, SparseField } from '../../../factorization/plan/entries.js';
import { Field } from '../../../factorization/plan/field.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { planOn } from '../../../factorization/solvers/singular-vectors.js';
import { withSession } from '../../../kernels/open.js';
import { contiguous, rowMajor } from '../../../tensor/dense.js';
import { asDistinct, filterEntries } from '../../../tensor/sparse.js';
import type { DenseTensor, SparseTensor } from '../../../tensor/types.js';
import { decompose } from '../../ratings/zero-imputation/thresholded.js';
import type { Pairs } from '../adjacency.js';
import type { Fitting } from '../kind.js';
import { listedPairs, type Network } from '../network.js';
import { ritzPairs } from '../ritz.js';

export interface Spectrum {
  /** The largest in size first. */
  readonly values: readonly number[];
  /** `[node, k]`, with columns of unit length. There may be more of them than values. */
  readonly vectors: DenseTensor;
  /** The SVD whose vectors span those. */
  readonly fitted: Fitted;
}

export interface Embedding {
  /** Those above the threshold in size, as they were before it was taken off. */
  readonly eigenvalues: number[];
  readonly threshold: number;
  readonly positions: DenseTensor;
}

/** No pair's chance to be observed is taken as less than this share of the usual one, or its link would swamp the others. */
const LEAST_CHANCE = 0.3;
/** Eigenvalues whose sizes differ by less than this share of the largest are taken as equal. */
const TIED = 1e-4;

/**
 * Each link over the chance that its pair was observed, so that missing pairs do not count as zeros on average. That chance is
 * taken as a product of one number for each end.
 */
function adjacencyOf({ nodes, links }: Network): SparseTensor {
  const isComplete = links.absent === 'zero';
  const listed = countsOf(listedPairs(links, (value) => Number.isNaN(value) === isComplete).heads, nodes);
  const shares = Float64Array.from(listed, (count) => (isComplete ? nodes - count : count) / (nodes - 1));
  const usual = shares.reduce((a, b) => a + b) / nodes;
  const { coords, values, shape } = filterEntries(links, (entry) => links.values[entry] > 0);
  const weights = values.map((_, n) => {
    const chance = (shares[coords[0][n]] * shares[coords[1][n]]) / usual;
    return 1 / Math.min(1, Math.max(chance, LEAST_CHANCE * usual));
  });
  return asDistinct({ coords, values: weights, shape, absent: 'zero' });
}

/** Enough for `embeddingOf` up to this rank. Singular vectors lack the signs, and mix eigenvectors of equal size. */
export async function spectrumOf(network: Network, rank: number, options: Fitting): Promise<Spectrum> {
  const adjacency = adjacencyOf(network);
  const fitted = await decompose(adjacency, rank, options);
  const [nodes, width] = fitted.factors.P.shape;
  return withSession(options, 2 * width * (adjacency.values.length + 3 * nodes * width), async (session) => {
    const plan = planOn(session);
    const A = new SparseField(new Entries(adjacency), ['node', 'other']);
    const Q = Field.of(new Map(Object.entries({ node: nodes, k: width })), contiguous(fitted.factors.P));
    const [gram, projected, turn] = [0, 1, 2].map(() => Field.of(new Map(Object.entries({ l: width, k: width }))));
    const left = Q.renamed(['node', 'l']);
    const project = plan.routine('project', (script) => {
      const image = einsum(script, [A, Q.renamed(['other', 'k'])], Q.axes);
      script.assign(gram, einsum(script, [left, Q], gram.axes));
      script.assign(projected, einsum(script, [left, image], gram.axes));
    });
    const rotate = plan.routine('rotate', (script) => script.assign(Q, einsum(script, [left, turn], Q.axes)));
    plan.attach(session);

    await project.run();
    const [G, H] = await plan.read([gram, projected]);
    const ritz = ritzPairs(G.data, H.data, width);
    const count = ritz.values.length;
    plan.write(
      turn,
      G.data.map((_, at) => (at % width < count ? ritz.turn[Math.floor(at / width) * count + (at % width)] : 0)),
    );
    await rotate.run();
    return { values: ritz.values, vectors: (await plan.read([Q]))[0], fitted };
  });
}

/** The threshold is the size of the first eigenvalue that is smaller than the `rank` that are kept. */
export function embeddingOf({ values, vectors }: Spectrum, rank: number): Embedding {
  const least = TIED * Math.abs(values[0]);
  const eigenvalues = values.slice(0, rank).filter((value, k) => !k || Math.abs(value) > least);
  const threshold = values.map(Math.abs).find((size) => size < Math.abs(eigenvalues.at(-1)!) - least) ?? 0;
  const scales = eigenvalues.map((value) => Math.sqrt(Math.abs(value) - threshold));
  const [[nodes, stride], width] = [vectors.shape, scales.length];
  const rows = new Float32Array(nodes * width);
  for (let node = 0; node < nodes; node++)
    for (let k = 0; k < width; k++) rows[node * width + k] = scales[k] * vectors.data[node * stride + k];
  return { eigenvalues, threshold, positions: rowMajor(rows, [nodes, width]) };
}

/** z' diag(signs) z for the two ends of each pair. */
export function productsOf({ eigenvalues, positions: { data } }: Embedding, { heads, tails }: Pairs): Float64Array {
  const [signs, width] = [eigenvalues.map(Math.sign), eigenvalues.length];
  return Float64Array.from(heads, (head, pair) =>
    signs.reduce((sum, sign, k) => sum + sign * data[head * width + k] * data[tails[pair] * width + k], 0),
  );
}
