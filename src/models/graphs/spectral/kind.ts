/** `'spectral'`: Lu's (2022) estimate, the adjacency matrix with the sizes of its eigenvalues cut by a threshold. */
import { unused, wholeNumber } from '../../../base/options.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { search } from '../../../factorization/tasks/search.js';
import { auc } from '../../../math/metrics.js';
import { Random } from '../../../math/random.js';
import { attachmentOf } from '../../named.js';
import { trialsOf, type Trial } from '../trials.js';
import { preparing, type Fitting, type GraphKind, type Predictor } from '../kind.js';
import { linksOf, type Network } from '../network.js';
import { Placing } from './placing.js';
import { embeddingOf, productsOf, spectrumOf, type Embedding, type Spectrum } from './spectrum.js';

const NAME = 'spectral';

/** The thresholds that are tried, as the numbers of eigenvalues that they leave. */
const RANKS = [1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64];
/** A higher rank would have over half as many numbers as there are pairs. */
const NODES_A_RANK = 4;
/** One number is chosen, and each lot of hidden links takes a decomposition. */
const MOST_LOTS = 3;
/** Further eigenvalues, so that the threshold is not lost among the ± pairs of a bipartite graph. */
const SPARE = 2;

interface Chosen extends Embedding {
  /** Of the regression on the features, if there is one. */
  readonly ridge?: number;
}

/**
 * The rank that best tells hidden links from pairs with none. Lu takes the squared error, which needs every pair, or else is
 * decided by the few of a sample that have large estimates. One spectrum for each lot of hidden links serves all ranks.
 */
async function bestRank(network: Network, options: Fitting): Promise<number> {
  const ranks = RANKS.filter((rank) => rank <= Math.max(2, network.nodes / NODES_A_RANK));
  const isOneLink = linksOf(network).heads.length === 2;
  const trials: (Trial & { spectrum: Spectrum })[] = [];
  for (const trial of isOneLink ? [] : trialsOf(network, new Random(options.seed ?? 1, 'trials'))) {
    if (trial.linkCount < trial.pairs.heads.length)
      trials.push({ ...trial, spectrum: await spectrumOf(trial.network, ranks.at(-1)!, options) });
    if (trials.length === MOST_LOTS) break;
  }
  if (!trials.length) return 1;
  const linked = trials.flatMap(({ pairs, linkCount }) => Array.from(pairs.heads, (_, n) => Number(n < linkCount)));
  const { best } = await search<number, { rank: number; score: number }>(
    {
      candidates: () => ranks,
      fit: async () => trials[0].spectrum.fitted,
      score(rank) {
        const scores = trials.flatMap(({ spectrum, pairs }) => [...productsOf(embeddingOf(spectrum, rank), pairs)]);
        return { rank, score: -auc(linked, scores) };
      },
    },
    options,
  );
  return best.rank;
}

async function choose(network: Network, stated: number | undefined, options: Fitting): Promise<Chosen> {
  const rank = stated ?? (await bestRank(network, options));
  const embedding = embeddingOf(await spectrumOf(network, rank + SPARE, options), rank);
  const ridge = await new Placing(network, embedding.positions).bestRidge({ ...options, tolerance: undefined });
  return { ...embedding, ...(ridge && { ridge }) };
}

function predictor(fitted: Fitted, network: Network): Predictor {
  const { eigenvalues, threshold, ...chosen } = attachmentOf<Chosen>(fitted, NAME);
  const positions = new Placing(network, chosen.positions).placed(fitted);
  return {
    positions,
    details: { eigenvalues, threshold },
    score: (pairs) => productsOf({ eigenvalues, threshold, positions }, pairs),
  };
}

export const spectral: GraphKind<Fitting & { rank?: number }> = {
  options: { rank: wholeNumber(1), ...unused(['validation', 'patience'], 'it hides links itself') },
  usesFeatures: true,
  isSymmetric: true,
  async recipe(network, options) {
    const { resume, rank } = options;
    const chosen = resume ? attachmentOf<Chosen>(resume, NAME) : await choose(network, rank, preparing(options));
    return { ...new Placing(network, chosen.positions).recipe(chosen.ridge, options), attachments: { [NAME]: chosen } };
  },
  predictor,
};
