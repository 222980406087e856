/** `'eigenmodel'`: Hoff's (2009) probit model of a symmetric network, whose eigenvalues may be negative. */
import { wholeNumber } from '../../base/options.js';
import type { Tensors } from '../../factorization/problem/problem.js';
import { estimateCells } from '../../factorization/result/estimate.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { addScaled, multiply, transpose } from '../../math/linalg.js';
import { normalQuantile } from '../../math/quantiles.js';
import { contiguous, dense, rowMajor } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';
import { preparing, type Fitting, type GraphKind, type Predictor } from './kind.js';
import type { Network } from './network.js';
import { ritzPairs } from './ritz.js';
import { spectrumOf } from './spectral/spectrum.js';

/** The priors are Hoff's: an eigenvalue has as much variance as there are nodes. */
const textFor = (nodes: number): string => `links[i,j] ~ probit(level[] + U[i,r] L[r] U[j,r])
U ~ orthonormal(over=i); L ~ normal(sd=${Number(Math.sqrt(nodes).toPrecision(4))}); level ~ normal(sd=10)`;

/** Each pair once, above the diagonal. */
function upperTriangle({ nodes, links }: Network): DenseTensor {
  const [heads, tails] = links.coords;
  const cells = new Float32Array(nodes * nodes).fill(NaN);
  if (links.absent === 'zero')
    for (let node = 0; node < nodes; node++) cells.fill(0, node * nodes + node + 1, (node + 1) * nodes);
  links.values.forEach((value, n) => heads[n] < tails[n] && (cells[heads[n] * nodes + tails[n]] = value));
  return rowMajor(cells, [nodes, nodes]);
}

/** Products with the posterior mean, which take the last draw's columns to its leading eigenvectors. */
const ROUNDS = 4;

/** The columns change sign and place along the chain, so the summary is of the posterior mean of U L U'. */
function summaryOf({ factors, draws = [factors] }: Fitted): { values: number[]; positions: DenseTensor } {
  const [nodes, rank] = factors.U.shape;
  const times = (Q: Float64Array, width: number): Float64Array => {
    const image = new Float64Array(nodes * width);
    for (const draw of draws) {
      const [U, L] = [contiguous(draw.U), contiguous(draw.L)];
      const inner = multiply(transpose(U, nodes, rank), Q, rank, nodes, width);
      const weighed = inner.map((value, at) => value * L[Math.floor(at / width)]);
      addScaled(image, multiply(U, weighed, nodes, rank, width), 1 / draws.length);
    }
    return image;
  };
  let [Q, width]: [Float64Array, number] = [Float64Array.from(contiguous(factors.U)), rank];
  for (let round = 1; ; round++) {
    const [image, transposed] = [times(Q, width), transpose(Q, nodes, width)];
    const [gram, projected] = [Q, image].map((other) => multiply(transposed, other, width, nodes, width));
    const { values, turn } = ritzPairs(gram, projected, width);
    Q = multiply(round < ROUNDS ? image : Q, turn, nodes, width, values.length);
    width = values.length;
    if (round < ROUNDS) continue;
    const positions = Float32Array.from(Q, (value, at) => value * Math.sqrt(Math.abs(values[at % width])));
    return { values, positions: rowMajor(positions, [nodes, width]) };
  }
}

function predictor(fitted: Fitted): Predictor {
  const { values, positions } = summaryOf(fitted);
  return {
    positions,
    details: { eigenvalues: values },
    // The probit of the chance of a link, if the draws of the estimate are taken as normal.
    async score({ heads, tails }, options) {
      const { mean, variance } = await estimateCells(fitted.record, 'links', [heads, tails], options);
      return mean.map((value, pair) => value / Math.sqrt(1 + (variance?.[pair] ?? 0)));
    },
  };
}

/** In a sparse graph, the estimate rises by about 2 where the chance of a link rises to a half. */
const PROBITS_A_CHANCE = 4;

/**
 * The eigenpairs of the links, and the level of their density. From a random start, an eigenvalue can stay near zero for hundreds
 * of sweeps, since nothing then draws its column anywhere.
 */
async function startOf(network: Network, links: DenseTensor, rank: number, options: Fitting): Promise<Tensors> {
  const { values, vectors } = await spectrumOf(network, rank, preparing(options));
  const [linked, unlinked] = [1, 0].map((x) => links.data.filter((value) => value === x).length);
  const U = new Float32Array(network.nodes * rank).map((_, at) =>
    at % rank < values.length ? vectors.data[Math.floor(at / rank) * vectors.shape[1] + (at % rank)] : NaN,
  );
  return {
    U: rowMajor(U, [network.nodes, rank]),
    L: dense(Array.from({ length: rank }, (_, r) => PROBITS_A_CHANCE * (values[r] ?? 0))),
    level: dense([normalQuantile(linked / (linked + unlinked + 1))], []),
  };
}

export const eigenmodel: GraphKind<Fitting & { rank: number }> = {
  options: {
    // Hoff takes 3. Eigenvalues that the links have no use for stay small, so a few more do no harm.
    rank: { ...wholeNumber(1), default: 8 },
    iterations: { ...wholeNumber(0), default: 400 },
  },
  limit: { nodes: 1500, reason: 'visits every pair' },
  isSymmetric: true,
  async recipe(network, options) {
    const [links, r] = [upperTriangle(network), Math.min(options.rank, network.nodes)];
    const init = await startOf(network, links, r, options);
    return {
      text: textFor(network.nodes),
      options: { ...options, data: { links }, sizes: { r }, init, method: 'gibbs' },
      summary: 'last',
    };
  },
  predictor,
};
