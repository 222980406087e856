/** Drifting network memberships: the dynamic mixture of mixed-membership blockmodels of Ho (2014), dM3SB. */
import { checkInteger, PolyadError } from '../../base/errors.js';
import { between, readOptions, unused, wholeNumber, within, type OptionTable } from '../../base/options.js';
import { bindProblem } from '../../factorization/problem/bind.js';
import type { Tensors } from '../../factorization/problem/problem.js';
import { summarize } from '../../factorization/problem/summary.js';
import { timeOrdered } from '../../factorization/problem/timeline.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { WHOLE_BY_DEFAULT, type AbortOptions } from '../../factorization/run/abort.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import { FIT_OPTIONS, type FitOptions } from '../../factorization/run/options.js';
import { parseModel } from '../../factorization/solvers/vocabulary.js';
import { search } from '../../factorization/tasks/search.js';
import type { BackendOptions } from '../../kernels/open.js';
import type { BackendName } from '../../kernels/session.js';
import { MAX_STATES } from '../../kernels/smooth.js';
import { kmeans } from '../../math/kmeans.js';
import { Random } from '../../math/random.js';
import { toDense, type TensorInput } from '../../tensor/convert.js';
import { contiguous, dense } from '../../tensor/dense.js';
import { holdOut } from '../../tensor/holdout.js';
import type { DenseTensor, Tensor } from '../../tensor/types.js';
import { COMMON_OPTIONS, unwrapped, type CheckpointOptions } from '../named.js';

export interface DriftOptions
  extends
    BackendOptions,
    AbortOptions,
    CheckpointOptions<DriftingMemberships>,
    Pick<FitOptions, 'restarts' | 'iterations' | 'seed' | 'tolerance' | 'checkEvery' | 'patience' | 'mpi'> {
  /** A number, or the numbers to choose among. Default 2 to 5. */
  roles?: number | readonly number[];
  /** A number, or the numbers to choose among. Default 1 to 5. */
  clusters?: number | readonly number[];
  /** The share of the pairs to hold out, for early stopping. */
  validation?: number;
  /** Called as each candidate is scored. */
  onCandidate?: (candidate: DriftCandidate) => void;
  /** @deprecated Use `onCandidate`. */
  onProgress?: (candidate: DriftCandidate) => void;
}

export interface DriftCandidate {
  roles: number;
  clusters: number;
  /** The lower bound on the log evidence. */
  bound: number;
  /** The bound less its BIC penalty. The highest is chosen. */
  score: number;
}

export interface DriftingMemberships extends DriftCandidate {
  /** `[time, node, role]`, in order of time. Each node's add up to 1. */
  memberships: DenseTensor;
  /** `[role, role]`: the chance of a link from a sender in one role to a receiver in another. */
  blocks: DenseTensor;
  /** `[time, node, cluster]`: the probability of each cluster. */
  clusterWeights: DenseTensor;
  /** `[cluster, time, role]`: the memberships at each cluster's centre. */
  centres: DenseTensor;
  candidates: DriftCandidate[];
  /** With `partial`: whether the signal came before the last candidate was scored. */
  aborted?: boolean;
  /** The fit of the chosen candidate, and its text. */
  fitted: Fitted;
  model: string;
  backend: BackendName;
  warnings: string[];
}

const OPTIONS: OptionTable = {
  ...COMMON_OPTIONS,
  ...unused(['method', 'init', 'fixed', 'start', 'burnIn', 'draws', 'exponent'], 'it has its own start and method'),
  ...WHOLE_BY_DEFAULT,
  onCandidate: {},
  onProgress: { aliasOf: 'onCandidate' },
  roles: {},
  clusters: {},
  iterations: { ...wholeNumber(1), default: 50 },
  seed: { ...wholeNumber(0), default: 1 },
  tolerance: { default: 0 },
  validation: between(Number.MIN_VALUE, 1 - Number.EPSILON, 'the share of the pairs to hold out, between 0 and 1'),
};

/** A node starts with this logit for the role of its k-means cluster, and 0 for the others. */
const STARTING_LOGIT = 2;

/** The model's index sets, which check the links and join the labels of senders and receivers. */
const INDEX_SETS = 'links[time,sender,receiver] ~ bernoulli(M[time,sender,k] B[k,l] M[time,receiver,l])';

function choices(name: string, given: number | readonly number[] | undefined, usual: number[], most: number): number[] {
  const list = given === undefined ? usual.filter((count) => count <= most) : [given].flat();
  if (!list.length) throw new PolyadError(`${name} must be a number, or a list of at least one`);
  const large = list.find((count) => checkInteger(name, count, 1) > most);
  if (large) throw new PolyadError(`${name} can be at most ${most} for this network, not ${large}`);
  return list;
}

const textOf = (clusters: number): string =>
  `outcomes[s,time,i,j] ~ poisson(M[time,i,k] B[s,k,l] M[time,j,l])
B ~ dirichlet(over=s)
M ~ logisticnormal(over=k, time=time, clusters=${clusters})`;

/** The links in order of time, with their diagonal missing. */
function networkOf(links: TensorInput): DenseTensor {
  const { observations, indices } = bindProblem(parseModel(INDEX_SETS), { data: { links }, sizes: { k: 1 } });
  const ordered = timeOrdered(observations[0].data, 0);
  const { size, labels } = indices.get('sender')!;
  const values = Float32Array.from(contiguous(toDense(ordered)));
  for (let row = 0; row * size < values.length; row++) values[row * size + (row % size)] = NaN;
  if (values.every(Number.isNaN)) throw new PolyadError('links has no observed pair of different nodes');
  if (!values.includes(0))
    throw new PolyadError("links has no zeros; if it lists only the links, give it absent 'zero'");
  return dense(values, ordered.shape, { labels: [ordered.labels?.[0] ?? null, labels, labels] });
}

/** 1 where a pair has the outcome s: 0 for no link, 1 for a link. Both are `unseen` where the pair is missing. */
function outcomesOf(links: Tensor, unseen: number): DenseTensor {
  const present = contiguous(toDense(links));
  const values = new Float32Array(2 * present.length).fill(unseen);
  for (let at = 0; at < present.length; at++)
    if (present[at] >= 0) values[at] = 1 - (values[at + present.length] = present[at]);
  return dense(values, [2, ...links.shape], { labels: [null, ...links.labels!] });
}

/** Roles start as the k-means of the nodes' links out and in at all times, and the blocks as the densities between those. */
function startOf({ data, shape: [times, nodes] }: DenseTensor, roles: number, random: Random): Tensors {
  const eachPair = (visit: (link: number, t: number, i: number, j: number) => void): void => {
    for (let t = 0, at = 0; t < times; t++)
      for (let i = 0; i < nodes; i++) for (let j = 0; j < nodes; j++, at++) if (data[at] >= 0) visit(data[at], t, i, j);
  };
  const profiles = new Float64Array(2 * data.length);
  eachPair((link, t, i, j) => {
    profiles[2 * ((i * times + t) * nodes + j)] = profiles[2 * ((j * times + t) * nodes + i) + 1] = link;
  });
  const { assignment } = kmeans(profiles, 2 * times * nodes, roles, random);
  const counts = new Float64Array(2 * roles * roles).fill(1);
  eachPair((link, _, i, j) => counts[(link * roles + assignment[i]) * roles + assignment[j]]++);
  const shares = new Float64Array(times * nodes * roles).map((_, at) =>
    assignment[Math.floor(at / roles) % nodes] === at % roles ? Math.exp(STARTING_LOGIT) : 1,
  );
  return { M: dense(shares, [times, nodes, roles]), B: dense(counts, [2, roles, roles]) };
}

/** `pairs` counts those that were observed. */
function candidateOf({ loss, factors, record }: Fitted, pairs: number): DriftCandidate {
  const [clusters, , roles] = record.parameters!['M.centres'].shape;
  const [times, nodes] = factors.M.shape;
  // The Poisson form has a factor of 1 / e for every pair.
  const bound = times * nodes * nodes - loss;
  // The walks' origin and each cluster's spread. The bound has paid for the blocks.
  const parameters = roles + (clusters * roles * (roles + 1)) / 2;
  return { roles, clusters, bound, score: bound - (parameters * Math.log(pairs)) / 2 };
}

function resultOf(fitted: Fitted, pairs: number, candidates: DriftCandidate[] = []): DriftingMemberships {
  const { factors, posterior, model, backend, warnings, record } = fitted;
  const candidate = candidateOf(fitted, pairs);
  const [{ roles }, { time, i }, logits] = [candidate, record.indices, record.parameters!['M.centres']];
  const labels: Record<string, typeof time.labels> = { time: time.labels, node: i.labels };
  const named = (tensor: DenseTensor, ...axes: string[]): DenseTensor =>
    dense(Float64Array.from(contiguous(tensor)), tensor.shape, {
      labels: axes.map((each) => labels[each] ?? null),
      axes,
    });
  const rowOf = (at: number): DenseTensor['data'] => logits.data.subarray(at - (at % roles)).subarray(0, roles);
  const shareOf = (own: number, at: number): number =>
    1 / [...rowOf(at)].reduce((sum, x) => sum + Math.exp(x - own), 0);
  return {
    ...{ ...candidate, candidates, fitted, model, backend, warnings },
    memberships: named(factors.M, 'time', 'node', 'role'),
    blocks: dense(Float64Array.from(contiguous(factors.B)).slice(roles * roles), [roles, roles]),
    clusterWeights: named(posterior!.M.clusterWeights, 'time', 'node', 'cluster'),
    centres: named({ ...logits, data: logits.data.map(shareOf) }, 'cluster', 'time', 'role'),
  };
}

/** Fits memberships that drift to `links[time, sender, receiver]`, which are 1, 0 or missing. */
export async function driftingMemberships(links: TensorInput, given?: DriftOptions): Promise<DriftingMemberships> {
  const warnings: string[] = [];
  const { onCandidate, validation, ...rest } = readOptions<Omit<DriftOptions, 'onProgress'>>(
    'driftingMemberships',
    OPTIONS,
    given,
    warnings,
  );
  const options = unwrapped(rest, (each) => resultOf(each, pairs));
  const network = networkOf(links);
  const roleChoices = choices('roles', options.roles, [2, 3, 4, 5], Math.min(network.shape[1], MAX_STATES));
  const clusterChoices = choices('clusters', options.clusters, [1, 2, 3, 4, 5], network.shape[1]);
  // Whole pairs are held out, since one outcome of a pair tells the other.
  const split = validation ? holdOut(network, validation, options.seed) : undefined;
  const train = toDense(split?.train ?? network);
  const pairs = summarize(train).observed;
  // A pair's two rates add up to 1, so a pair with neither outcome tells nothing, and the kernels need no mask.
  const [data, heldOut] = [{ outcomes: outcomesOf(train, 0) }, split && { outcomes: outcomesOf(split.test, NaN) }];
  const common = { ...within(FIT_OPTIONS, options), data, validation: heldOut, method: 'vb', burnIn: 0 } as const;
  const starts: Record<string, Tensors> = {};
  const candidates = roleChoices.flatMap((roles) => clusterChoices.map((clusters) => [roles, clusters]));
  // A result that is no checkpoint holds only the chosen candidate, so the others start again.
  const { resume } = options;
  const isResumed = ([roles, clusters]: number[]): boolean =>
    resume?.model === textOf(clusters) && resume.factors.M.shape[2] === roles;
  const chosen = resume?.aborted ? -1 : candidates.findIndex(isResumed);
  // The search seeks the lowest score.
  const negated = (candidate: DriftCandidate): DriftCandidate => ({ ...candidate, score: -candidate.score });
  const { fitted, tried, aborted } = await search<number[], DriftCandidate>(
    {
      candidates: () => candidates,
      fit([roles, clusters], hooks, place) {
        if (chosen >= 0) hooks = { ...hooks, resume: place === chosen ? resume : undefined };
        const startsOf = (restart: number): Tensors =>
          (starts[`${roles} ${restart}`] ??= startOf(train, roles, new Random(options.seed!, restart)));
        const own = { ...common, ...hooks, sizes: { k: roles } };
        return fitRecipe({ text: textOf(clusters), options: own, startsOf, warnings });
      },
      score: (_, each) => negated(candidateOf(each, pairs)),
      onScored: (scored) => options.mpi?.rank || onCandidate?.(negated(scored)),
    },
    options,
  );
  return { ...resultOf(fitted, pairs, tried.map(negated)), ...(options.partial && { aborted }) };
}
