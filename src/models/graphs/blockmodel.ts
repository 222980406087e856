/** The mixed-membership blockmodel (Airoldi et al. 2008) as an allocation of counts, after Hızlı (2019). */
import { checkInteger, PolyadError } from '../../base/errors.js';
import { readOptions, unused, within, type OptionTable } from '../../base/options.js';
import type { Tensors } from '../../factorization/problem/problem.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { WHOLE_BY_DEFAULT } from '../../factorization/run/abort.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import { FIT_OPTIONS, refuseMisspelling, type FitOptions } from '../../factorization/run/options.js';
import { search } from '../../factorization/tasks/search.js';
import { kmeans } from '../../math/kmeans.js';
import { Random } from '../../math/random.js';
import { toDense, type TensorInput } from '../../tensor/convert.js';
import { contiguous, dense } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';
import { ABOVE_ZERO } from '../counts/counts.js';
import { COMMON_OPTIONS, unwrapped, type CheckpointOptions } from '../named.js';
import { GRAPH_OPTIONS, toGraph, type GraphOptions } from './graph.js';
import { byRow } from './shares.js';

export interface BlockmodelOptions
  extends
    Omit<FitOptions, 'data' | 'sizes' | 'method' | 'init' | 'fixed' | keyof CheckpointOptions<Blockmodel>>,
    CheckpointOptions<Blockmodel>,
    Omit<GraphOptions, 'relationAxis'> {
  /** A number, or the numbers to choose among by the bound. Default 1 to 6. */
  blocks?: number | readonly number[];
  /** The prior's worth in observed pairs, the same for every number of blocks. Default 10. */
  priorMass?: number;
  /** Called as each number of blocks is scored. */
  onCandidate?: (candidate: Blockmodel['candidates'][number]) => void;
}

export interface Blockmodel {
  /** The number that was chosen. */
  blocks: number;
  /** `[node, block]`: the blocks that a node sends from. Each row adds up to 1. */
  memberships: DenseTensor;
  /** `[node, block]`: the blocks that a node receives in. */
  receiverMemberships: DenseTensor;
  /** `[block, block]`: the chance of a link from a sender in one block to a receiver in another. */
  linkProbabilities: DenseTensor;
  /** The lower bound on the log evidence, and that of each number of blocks. */
  bound: number;
  candidates: { blocks: number; bound: number }[];
  /** With `partial`: whether the signal came before the last candidate was scored. */
  aborted?: boolean;
  fitted: Fitted;
  warnings: string[];
}

const OPTIONS: OptionTable = {
  ...COMMON_OPTIONS,
  ...GRAPH_OPTIONS,
  ...unused(['method', 'init', 'fixed'], 'the numbers of blocks are compared by their bounds, each from its own start'),
  ...WHOLE_BY_DEFAULT,
  blocks: {},
  onCandidate: {},
  priorMass: { ...ABOVE_ZERO, default: 10 },
  burnIn: { default: 20 },
  iterations: { default: 500 },
};

/** Every pair is visited, as a link or as the lack of one. */
const MOST_NODES = 8000;
/** The share of a node's start that is spread over all the blocks, so that it can still move. */
const SPREAD = 0.1;

/** `outcomes[s, i, j]` is 1 where the pair has outcome s: 0 for no link, 1 for a link. */
function outcomesOf(input: TensorInput, options: BlockmodelOptions): DenseTensor {
  const { links } = toGraph(input, options, 2);
  if (links.shape[0] > MOST_NODES) {
    throw new PolyadError(`blockmodel visits every pair, and takes at most ${MOST_NODES} nodes; use linkModel`);
  }
  const present = contiguous(toDense(links));
  const values = new Float32Array(2 * present.length);
  values.set(present.map((value) => 1 - value));
  values.set(present, present.length);
  const nodes = links.labels?.[0] ?? null;
  return dense(values, [2, ...links.shape], { labels: [null, nodes, nodes] });
}

function textOf({ data, shape: [, nodes] }: DenseTensor, blocks: number, mass: number): string {
  let pairs = 0;
  for (const value of data) pairs += value || 0;
  const ofNodes = `dirichlet(alpha=${mass / (nodes * blocks)})`;
  return [
    'outcomes[s,i,j] ~ poisson(total[] chances[s,k,l] senders[i,k] receivers[j,l])',
    `total ~ gamma(shape=${mass}, rate=${mass / pairs})`,
    `chances ~ dirichlet(alpha=${mass / (2 * blocks * blocks)}, over=s)`,
    `senders ~ ${ofNodes}; receivers ~ ${ofNodes}`,
  ].join('\n');
}

/** Random starts find too few blocks, so nodes start in the clusters of their links out and in. */
function startOf({ data, shape: [, nodes] }: DenseTensor, blocks: number, random: Random): Record<string, DenseTensor> {
  const link = (i: number, j: number): number => data[(nodes + i) * nodes + j] || 0;
  const points = new Float64Array(2 * nodes * nodes);
  for (let i = 0; i < nodes; i++) {
    for (let j = 0; j < nodes; j++) points.set([link(i, j), link(j, i)], 2 * (i * nodes + j));
  }
  const shares = new Float64Array(nodes * blocks).fill(SPREAD / blocks);
  kmeans(points, 2 * nodes, blocks, random).assignment.forEach(
    (block, node) => (shares[node * blocks + block] += 1 - SPREAD),
  );
  const start = dense(shares, [nodes, blocks]);
  return {
    senders: start,
    receivers: start,
    chances: dense(Array(2 * blocks * blocks).fill(0.5), [2, blocks, blocks]),
  };
}

function choicesOf(nodes: number, { blocks }: BlockmodelOptions): number[] {
  const choices = blocks === undefined ? [1, 2, 3, 4, 5, 6].filter((count) => count <= nodes) : [blocks].flat();
  if (choices.length && choices.every((count) => checkInteger('blocks', count, 1) <= nodes)) return choices;
  throw new PolyadError(`blocks must be a number from 1 to the ${nodes} nodes, or a list of them`);
}

function resultOf(fitted: Fitted, candidates: Blockmodel['candidates'] = []): Blockmodel {
  const { senders, receivers, chances } = fitted.factors;
  const [, blocks] = senders.shape;
  return {
    blocks,
    memberships: byRow(senders),
    receiverMemberships: byRow(receivers),
    linkProbabilities: dense(contiguous(chances).slice(blocks * blocks), [blocks, blocks]),
    bound: -fitted.loss,
    candidates,
    fitted,
    warnings: fitted.warnings,
  };
}

interface Trial {
  blocks: number;
  score: number;
}

const candidateOf = ({ blocks, score }: Trial): Blockmodel['candidates'][number] => ({ blocks, bound: -score });

async function fitBlocks(graph: TensorInput, given?: BlockmodelOptions): Promise<Blockmodel> {
  const warnings: string[] = [];
  refuseMisspelling(given);
  const options = readOptions('blockmodel', OPTIONS, given, warnings);
  const outcomes = outcomesOf(graph, options);
  const choices = choicesOf(outcomes.shape[1], options);
  const { fitted, tried, aborted } = await search<number, Trial>(
    {
      candidates: () => choices,
      fit(blocks, hooks) {
        const start = (restart: number): Tensors =>
          startOf(outcomes, blocks, new Random(options.seed ?? 1, restart, 'blocks'));
        return fitRecipe({
          text: textOf(outcomes, blocks, options.priorMass!),
          options: {
            ...within(FIT_OPTIONS, options),
            ...hooks,
            data: { outcomes },
            init: start(0),
            method: 'vb',
          } as FitOptions,
          startsOf: (restart) => (restart ? start(restart) : {}),
          warnings,
        });
      },
      score: (blocks, { loss }) => ({ blocks, score: loss }),
      onScored: (trial) => options.mpi?.rank || options.onCandidate?.(candidateOf(trial)),
    },
    unwrapped(options, resultOf),
  );
  return { ...resultOf(fitted, tried.map(candidateOf)), ...(options.partial && { aborted }) };
}

/** Finds the blocks of `graph[sender, receiver]`, and how many there are. */
export const blockmodel = Object.assign(fitBlocks, {
  model: (graph: TensorInput, options: BlockmodelOptions & { blocks: number }): string =>
    textOf(
      outcomesOf(graph, options),
      checkInteger('blocks', options?.blocks, 1),
      readOptions('blockmodel', OPTIONS, options).priorMass!,
    ),
});
