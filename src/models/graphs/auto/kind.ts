/** `'auto'`: a probit regression of hidden links on signals from the rest of the graph. */
import { PolyadError } from '../../../base/errors.js';
import { unused, wholeNumber } from '../../../base/options.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { Random } from '../../../math/random.js';
import { contiguous, dense, rowMajor } from '../../../tensor/dense.js';
import type { DenseTensor } from '../../../tensor/types.js';
import { attachmentOf } from '../../named.js';
import type { Fitting, GraphKind, Predictor } from '../kind.js';
import { neighboursOf, type Network } from '../network.js';
import { byRow } from '../shares.js';
import { trialsOf } from '../trials.js';
import { signalsOf, type Signal } from './signals.js';

import { featureRows, featureViews, linkViews, type View } from './views.js';

const NAME = 'blend';

interface Blend {
  /** Of the whole graph. */
  readonly views: Record<string, View>;
  /** The signals in the order of the weights, each with its mean and sd over the trials. */
  readonly signals: { name: string; mean: number; sd: number }[];
  /** Whether each pair of the trials is a hidden link. */
  readonly linked: DenseTensor;
}

type Options = Fitting & { rank: number };

/** Standardised signals have weights of about this size. It also keeps them finite where the trials can be told apart exactly. */
const TEXT = `linked[pair] ~ probit(level[] + signals[pair,signal] weights[signal])
weights ~ normal(sd=0.5); level ~ normal(sd=3)`;

async function learnFromTrials(network: Network, options: Options): Promise<Blend & { matrix: DenseTensor }> {
  const rows = network.features && (await featureRows(network.features, options));
  const viewsOf = async (graph: Network): Promise<Blend['views']> => {
    const neighbours = neighboursOf(graph);
    return {
      ...(await linkViews(graph.links, neighbours, Math.min(options.rank, graph.nodes), options)),
      ...(rows && (await featureViews(rows, neighbours, options))),
    };
  };
  const [columns, linked] = [new Map<string, number[]>(), [] as number[]];
  for (const { network: rest, pairs, linkCount } of trialsOf(network, new Random(options.seed ?? 1, 'trials'))) {
    for (const [name, signal] of Object.entries(signalsOf(rest, await viewsOf(rest)))) {
      const values = Array.from(pairs.heads, (head, pair) => signal(head, pairs.tails[pair]));
      columns.set(name, (columns.get(name) ?? []).concat(values));
    }
    pairs.heads.forEach((_, pair) => linked.push(Number(pair < linkCount)));
  }
  if (!linked.includes(0)) throw new PolyadError('nearly every pair is linked, so there is nothing to tell links from');

  const signals = [...columns]
    .map(([name, values]) => {
      const mean = values.reduce((a, b) => a + b) / values.length;
      return { name, mean, sd: Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length) };
    })
    .filter(({ mean, sd }) => sd > 1e-6 * Math.max(1, Math.abs(mean)));
  const matrix = new Float32Array(linked.length * signals.length).map((_, at) => {
    const { name, mean, sd } = signals[at % signals.length];
    return (columns.get(name)![Math.floor(at / signals.length)] - mean) / sd;
  });
  return {
    views: await viewsOf(network),
    signals,
    linked: dense(linked),
    matrix: rowMajor(matrix, [linked.length, signals.length]),
  };
}

/** A node's share of the links that each community sends and receives. */
function membershipsOf({ heads, tails }: View): DenseTensor {
  const [U, V, [, rank]] = [contiguous(heads), contiguous(tails!), heads.shape];
  const [sent, received] = [U, V].map((rows) => {
    const sums = new Float64Array(rank);
    rows.forEach((value, at) => (sums[at % rank] += value));
    return sums;
  });
  return byRow(
    rowMajor(
      U.map((value, at) => value * received[at % rank] + V[at] * sent[at % rank]),
      heads.shape,
    ),
  );
}

function predictor(fitted: Fitted, network: Network): Predictor {
  const { views, signals } = attachmentOf<Blend>(fitted, NAME);
  const [weights, [level]] = [contiguous(fitted.factors.weights), fitted.factors.level.data];
  let own: Record<string, Signal> | undefined;
  return {
    takesStrangers: true,
    memberships: membershipsOf(views.communities),
    details: { weights: Object.fromEntries(signals.map(({ name }, n) => [name, weights[n]])) },
    score({ heads, tails }) {
      const scores = new Float64Array(heads.length).fill(level);
      signals.forEach(({ name, mean, sd }, n) => {
        const signal = (own ??= signalsOf(network, views))[name];
        heads.forEach((head, pair) => (scores[pair] += (weights[n] * (signal(head, tails[pair]) - mean)) / sd));
      });
      return scores;
    },
  };
}

export const auto: GraphKind<Options> = {
  options: { rank: { ...wholeNumber(1), default: 16 }, ...unused(['validation', 'patience'], 'it hides links itself') },
  usesFeatures: true,
  async recipe(network, options) {
    const { resume } = options;
    const { matrix, ...blend } = resume
      ? { ...attachmentOf<Blend>(resume, NAME), matrix: resume.record.known.signals }
      : await learnFromTrials(network, options);
    return {
      text: TEXT,
      options: { ...options, data: { linked: blend.linked, signals: matrix } },
      attachments: { [NAME]: blend },
    };
  },
  predictor,
};
