/** Relational EM with a correction of its bias (Pfeiffer, Neville and Bennett 2015). */
import { oneOf, readOptions, wholeNumber, within, type OptionTable } from '../../../base/options.js';
import type { Tensors } from '../../../factorization/problem/problem.js';
import { ABORT_OPTIONS, ifWanted, type AbortOptions } from '../../../factorization/run/abort.js';
import { fitRecipe } from '../../../factorization/run/fit.js';
import { drive } from '../../../factorization/run/loop.js';
import { refuseMisspelling, type FitOptions } from '../../../factorization/run/options.js';
import type { Run } from '../../../factorization/solvers/run.js';
import { planOn } from '../../../factorization/solvers/singular-vectors.js';
import { BACKEND_OPTIONS, withSession, type BackendOptions } from '../../../kernels/open.js';
import type { TensorInput } from '../../../tensor/convert.js';
import { dense, zeros } from '../../../tensor/dense.js';
import type { Label } from '../../../tensor/labels.js';
import { namesOf, toNetwork, type Network } from '../network.js';
import type { NodeFeatures } from '../node-features.js';
import { Inference, SIGNALS } from './inference.js';
import { readLabels, type NodeLabels } from './labels.js';

export interface ClassifyNodesOptions extends BackendOptions, AbortOptions, Pick<FitOptions, 'onProgress'> {
  labels: NodeLabels;
  features?: NodeFeatures;
  /**
   * Whether the logits are shifted until as large a share of the unlabelled nodes are over a half as are 1 among the
   * labelled. Default true. Turn it off if the labelled nodes are not a fair sample.
   */
  shift?: boolean;
  /** Rounds of a fit and then inference. Default 10. An abort comes between two of them. */
  iterations?: number;
}

export interface ClassifiedNodes {
  /** Labels, or positions if the graph had none. */
  nodes: Label[];
  /** Each node's chance of the label 1. A labelled node has its label. */
  probabilities: number[];
  /** The regression's text, and its weights on the constant and on what the neighbours tell. */
  model: string;
  weights: Record<'constant' | (typeof SIGNALS)[number], number>;
  /** Its weight on each feature. */
  featureWeights: number[];
  iterations: number;
  aborted: boolean;
  warnings: string[];
}

const OPTIONS: OptionTable = {
  ...BACKEND_OPTIONS,
  ...ABORT_OPTIONS,
  onProgress: {},
  labels: {
    required: true,
    expected: 'a list with a label for each node, or labels by node',
    accepts: (value) => typeof value === 'object',
  },
  features: {},
  shift: { ...oneOf([true, false]), default: true },
  iterations: { ...wholeNumber(1), default: 10 },
};

const textFor = ({ features }: Network): string =>
  `labels[node] ~ logistic(level[] + signals[node,s] pulls[s]${features ? ' + features[node,f] weights[f]' : ''})
level ~ ridge(weight=1); pulls ~ ridge(weight=1)${features ? '; weights ~ ridge(weight=1)' : ''}`;

/** About what all the sweeps of a round's inference take for each link. */
const OPERATIONS_A_LINK = 50;

/** A sweep is a round. The first fits the graph of the labelled nodes, and the others all nodes, with chances as soft targets. */
function roundsOf(network: Network, labels: Float32Array, inference: Inference, backend: BackendOptions): Run<Tensors> {
  const { features, links } = network;
  let loss = 0;
  let factors: Tensors = {
    level: zeros([]),
    pulls: zeros([SIGNALS.length]),
    ...(features && { weights: zeros([features.shape[1]]) }),
  };
  return {
    operationsPerSweep: OPERATIONS_A_LINK * links.values.length,
    start: () => inference.start(),
    async sweep(count, done) {
      for (let round = done; round < done + count; round++) {
        const { chances, signals } = await inference.read();
        const data = { labels: round ? chances : dense(labels), signals, ...(features && { features }) };
        ({ factors, loss } = await fitRecipe({ text: textFor(network), options: { ...backend, data, init: factors } }));
        await inference.infer(factors);
      }
    },
    loss: async () => loss,
    outcome: async () => factors,
  };
}

/** Gives each node of `graph[head, tail]` a chance of the label 1, from the labels of some. Links count in both directions. */
export async function classifyNodes(graph: TensorInput, given: ClassifyNodesOptions): Promise<ClassifiedNodes> {
  const warnings: string[] = [];
  refuseMisspelling(given);
  const options = readOptions('classifyNodes', OPTIONS, given, warnings);
  const { signal, onProgress, shift, iterations } = options;
  signal?.throwIfAborted();
  const network = toNetwork(graph, { undirected: true, features: options.features }, warnings);
  const labels = readLabels(options.labels, namesOf(network));
  const known = labels.filter((label) => !Number.isNaN(label));
  const share = known.reduce((a, b) => a + b) / known.length;
  const backend = within<BackendOptions>(BACKEND_OPTIONS, options);

  return withSession(backend, OPERATIONS_A_LINK * network.links.values.length * iterations!, async (session) => {
    const plan = planOn(session);
    const inference = new Inference(plan, network, labels, share, shift!);
    plan.attach(session);
    const { current, aborted } = await drive(
      roundsOf(network, labels, inference, backend),
      { iterations: iterations!, tolerance: 0, checkEvery: 1 },
      { onProgress, isAborted: () => Boolean(signal?.aborted) },
    );
    const { level, pulls, weights } = current.latest.outcome;
    const ofSignals = Object.fromEntries(SIGNALS.map((name, s) => [name, pulls.data[s]]));
    const result = {
      nodes: [...(network.labels ?? labels.keys())],
      probabilities: Array.from((await inference.read()).chances.data),
      model: textFor(network),
      weights: { constant: level.data[0], ...ofSignals } as ClassifiedNodes['weights'],
      featureWeights: Array.from(weights?.data ?? []),
      iterations: current.course.iterations,
      aborted,
      warnings,
    };
    return ifWanted(result, options);
  });
}
