/** Drifting network memberships: the dynamic mixture of mixed-membership blockmodels of Ho (2014), dM3SB. */
import { checkInteger, PolyadError } from '../../base/errors.js';
import { Drift, NEWTON_STEPS } from '../../factorization/dynamic/drift.js';
import { toNetwork } from '../../factorization/dynamic/network.js';
import { bindProblem } from '../../factorization/problem/bind.js';
import { readTimeline, timeOrdered } from '../../factorization/problem/timeline.js';
import { parseModel } from '../../factorization/solvers/vocabulary.js';
import { withSession, type BackendOptions } from '../../kernels/open.js';
import type { BackendName } from '../../kernels/session.js';
import { MAX_STATES } from '../../kernels/smooth.js';
import { Random } from '../../math/random.js';
import type { TensorInput } from '../../tensor/convert.js';
import { dense } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';

export interface DriftOptions extends BackendOptions {
  /** A number, or the numbers to choose among. */
  roles?: number | readonly number[];
  clusters?: number | readonly number[];
  /** Starts for each choice; the best bound is kept. */
  restarts?: number;
  iterations?: number;
  seed?: number;
  onProgress?: (candidate: DriftCandidate) => void;
  signal?: AbortSignal;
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
  backend: BackendName;
  warnings: string[];
}

/** The model's index sets, which check the links and join the labels of senders and receivers. */
const INDEX_SETS = 'links[time,sender,receiver] ~ bernoulli(M[time,sender,k] B[k,l] M[time,receiver,l])';

function choices(name: string, given: number | readonly number[] | undefined, usual: number[], most: number): number[] {
  const list = given === undefined ? usual.filter((count) => count <= most) : [given].flat();
  if (!list.length) throw new PolyadError(`${name} must be a number, or a list of at least one`);
  const large = list.find((count) => checkInteger(name, count, 1) > most);
  if (large) throw new PolyadError(`${name} can be at most ${most} for this network, not ${large}`);
  return list;
}

/** Fits memberships that drift to `links[time, sender, receiver]`, which are 1, 0 or missing. */
export async function driftingMemberships(
  links: TensorInput,
  options: DriftOptions = {},
): Promise<DriftingMemberships> {
  const rounds = checkInteger('iterations', options.iterations ?? 50, 1);
  const restarts = checkInteger('restarts', options.restarts ?? 1, 1);
  const seed = checkInteger('seed', options.seed ?? 1, 0);
  const problem = bindProblem(parseModel(INDEX_SETS), { data: { links }, sizes: { k: 1 } });
  const [time, node] = ['time', 'sender'].map((index) => problem.indices.get(index)!);
  const ordered = timeOrdered(problem.observations[0].data, 0);
  const times = ordered.labels?.[0];
  const { gaps, warning } = readTimeline('time', time.size, times);
  const network = toNetwork(ordered);
  const observed = network.pairs.reduce((sum, count) => sum + count) / 2;
  if (!observed) throw new PolyadError('links has no observed pair of different nodes');
  if (!network.links.includes(0))
    throw new PolyadError("links has no zeros; if it lists only the links, give it absent 'zero'");
  const roleChoices = choices('roles', options.roles, [2, 3, 4, 5], Math.min(node.size, MAX_STATES));
  const clusterChoices = choices('clusters', options.clusters, [1, 2, 3, 4, 5], node.size);
  const warnings = new Set(warning ? [warning] : []);

  const fitOne = async (
    roles: number,
    clusters: number,
    restart: number,
  ): Promise<{ drift: Drift; backend: BackendName; bound: number }> => {
    const operations = rounds * NEWTON_STEPS * 10 * network.links.length * roles;
    return withSession(
      options,
      operations,
      async (session) => {
        const drift = new Drift(network, gaps, roles, clusters);
        drift.plan.attach(session);
        return {
          drift,
          backend: session.backend,
          bound: await drift.fit(rounds, new Random(seed, restart), options.signal),
        };
      },
      (message) => warnings.add(message),
    );
  };
  const candidates: DriftCandidate[] = [];
  let best: { drift: Drift; backend: BackendName; candidate: DriftCandidate } | undefined;
  for (const roles of roleChoices) {
    for (const clusters of clusterChoices) {
      let kept = await fitOne(roles, clusters, 0);
      for (let restart = 1; restart < restarts; restart++) {
        const next = await fitOne(roles, clusters, restart);
        if (next.bound > kept.bound) kept = next;
      }
      // The blocks, the walks' origin, and each cluster's spread.
      const parameters = roles * roles + roles + (clusters * roles * (roles + 1)) / 2;
      const candidate = {
        roles,
        clusters,
        bound: kept.bound,
        score: kept.bound - (parameters * Math.log(observed)) / 2,
      };
      candidates.push(candidate);
      options.onProgress?.(candidate);
      if (!best || candidate.score > best.candidate.score) best = { ...kept, candidate };
    }
  }

  const { drift, backend, candidate } = best!;
  const { roles, clusters } = candidate;
  const perSite = (values: Float64Array, axis: string, size: number): DenseTensor =>
    dense(values, [time.size, node.size, size], { labels: [times, node.labels, null], axes: ['time', 'node', axis] });
  return {
    ...candidate,
    memberships: perSite(drift.memberships, 'role', roles),
    blocks: dense(drift.blocks, [roles, roles]),
    clusterWeights: perSite(drift.weights, 'cluster', clusters),
    centres: dense(drift.centreMemberships(), [clusters, time.size, roles], {
      labels: [null, times, null],
      axes: ['cluster', 'time', 'role'],
    }),
    candidates,
    backend,
    warnings: [...warnings],
  };
}
