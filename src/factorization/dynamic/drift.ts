/**
 * Variational inference for drifting memberships (dM3SB; Ho, 2014). Cluster centres walk; at each time a node picks a
 * cluster and draws logits around its centre; and its memberships are their softmax.
 */
import { kmeans } from '../../math/kmeans.js';
import { contiguous } from '../../tensor/dense.js';
import {
  addScaled,
  diagonalMatrix,
  invertSymmetric,
  logDeterminant,
  multiply,
  solveSymmetric,
} from '../../math/linalg.js';
import type { Random } from '../../math/random.js';
import type { Floats } from '../../tensor/types.js';
import { Plan, type Routine } from '../plan/plan.js';
import { COMMONEST, Pairs, RAREST, type Network } from './network.js';
import { Walk } from '../priors/walks/walk.js';

export const NEWTON_STEPS = 5;
/** The clusters are formed once the logits have had this many rounds to settle. */
const SETTLING_ROUNDS = 5;
/** Newton's step has no guarantee of ascent, and overshoots from a logit that is far out. */
const LONGEST_STEP = 2;
const STARTING_LOGIT = 2;

function record<T extends Floats>(records: T, index: number, length: number): T {
  return records.subarray(index * length, (index + 1) * length) as T;
}

/** Replaces logits by their softmax, and gives the log of their summed exponentials. */
function softmax(values: Float64Array): number {
  let [top, total] = [-Infinity, 0];
  for (let k = 0; k < values.length; k++) top = Math.max(top, values[k]);
  for (let k = 0; k < values.length; k++) total += values[k] = Math.exp(values[k] - top);
  for (let k = 0; k < values.length; k++) values[k] /= total;
  return top + Math.log(total);
}

/** Each node's links out and in, at all times. */
function linkProfiles({ links, times, nodes }: Network): Float64Array {
  const profiles = new Float64Array(2 * links.length);
  links.forEach((link, at) => {
    const [t, i, j] = [Math.floor(at / nodes ** 2), Math.floor(at / nodes) % nodes, at % nodes];
    profiles[2 * ((i * times + t) * nodes + j)] = profiles[2 * ((j * times + t) * nodes + i) + 1] = link || 0;
  });
  return profiles;
}

/** A *site* is a node at a time. Arrays are row-major over sites, time first, or over clusters and times. */
export class Drift {
  readonly plan = new Plan();
  readonly memberships: Float64Array;
  blocks: Float64Array;
  /** The probability of each cluster, for each site. */
  readonly weights: Float64Array;
  centres: Floats;
  private centreCovariances: Floats;
  /** The posterior mean and covariance of each site's logits. */
  private readonly logits: Float64Array;
  private readonly logitCovariances: Float64Array;
  /** The covariance of logits around each cluster's centre. */
  private readonly spreads: Float64Array[];
  private readonly pairs: Pairs;
  private readonly walk: Walk;
  private readonly smooth: Routine;
  private readonly centreDivergence: () => Promise<number>;
  private readonly sites: number;

  constructor(
    private readonly network: Network,
    gaps: Float64Array,
    private readonly roles: number,
    private readonly clusters: number,
  ) {
    this.sites = network.times * network.nodes;
    this.logits = new Float64Array(this.sites * roles);
    this.memberships = new Float64Array(this.sites * roles);
    this.logitCovariances = new Float64Array(this.sites * roles * roles);
    this.weights = new Float64Array(this.sites * clusters).fill(1 / clusters);
    this.blocks = new Float64Array(roles * roles);
    this.centres = new Float64Array(clusters * network.times * roles);
    this.centreCovariances = new Float64Array(this.centres.length * roles);
    this.spreads = Array.from({ length: clusters }, () => diagonalMatrix(roles));
    this.pairs = new Pairs(this.plan, network, roles);
    this.walk = new Walk(clusters, roles, gaps);
    this.smooth = this.plan.routine('centres', (script) => this.walk.smooth(script));
    this.centreDivergence = this.plan.total('divergence', (script, add) => this.walk.addDivergence(script, add));
  }

  /** The record of a site's time among those of a cluster's centre. */
  private centreOf(cluster: number, site: number): number {
    return cluster * this.network.times + Math.floor(site / this.network.nodes);
  }

  /** Roles start as the k-means of the nodes' links, and the blocks as the densities between those. */
  private start(random: Random): void {
    const { roles, network } = this;
    const { links, times, nodes } = network;
    const { assignment } = kmeans(linkProfiles(network), 2 * times * nodes, roles, random);
    for (let site = 0; site < this.sites; site++) this.logits[site * roles + assignment[site % nodes]] = STARTING_LOGIT;
    this.updateMemberships();
    // One pair of each outcome in every block keeps an empty block away from 0 and 1.
    const counts = [0, 1].map(() => new Float64Array(roles * roles).fill(1));
    links.forEach((link, at) => {
      if (!Number.isNaN(link))
        counts[link][assignment[Math.floor(at / nodes) % nodes] * roles + assignment[at % nodes]]++;
    });
    this.updateBlocks(counts);
  }

  private formClusters(random: Random): void {
    const { roles, clusters, sites } = this;
    const { times, nodes } = this.network;
    const paths = contiguous({
      data: this.logits,
      shape: [nodes, times, roles],
      stride: [roles, nodes * roles, 1],
      offset: 0,
    });
    const { assignment } = kmeans(paths as Float64Array, times * roles, clusters, random);
    this.weights.fill(0);
    for (let site = 0; site < sites; site++) this.weights[site * clusters + assignment[site % nodes]] = 1;
  }

  private updateMemberships(): void {
    this.memberships.set(this.logits);
    for (let site = 0; site < this.sites; site++) softmax(record(this.memberships, site, this.roles));
  }

  private updateBlocks([absent, present]: readonly Float64Array[]): void {
    this.blocks = present.map((count, at) => Math.min(Math.max(count / (count + absent[at]) || 0, RAREST), COMMONEST));
  }

  /** One Newton step on each site's logits. Only the last of a round needs to leave their covariances. */
  private updateLogits(counts: Float64Array, precisions: readonly Float64Array[], isLast: boolean): void {
    const { roles, clusters, logits, memberships, centres } = this;
    const [curvature, gradient] = [new Float64Array(roles * roles), new Float64Array(roles)];
    for (let site = 0, row = 0; site < this.sites; site++, row += roles) {
      const pairs = this.network.pairs[site];
      for (let k = 0; k < roles; k++) {
        const expected = pairs * memberships[row + k];
        gradient[k] = counts[row + k] - expected;
        for (let l = 0; l < roles; l++) curvature[k * roles + l] = expected * (Number(k === l) - memberships[row + l]);
      }
      for (let cluster = 0; cluster < clusters; cluster++) {
        const weight = this.weights[site * clusters + cluster];
        const centre = this.centreOf(cluster, site) * roles;
        for (let k = 0; k < roles; k++) {
          for (let l = 0; l < roles; l++) {
            const pull = weight * precisions[cluster][k * roles + l];
            curvature[k * roles + l] += pull;
            gradient[k] += pull * (centres[centre + l] - logits[row + l]);
          }
        }
      }
      const step = solveSymmetric(curvature, gradient, roles);
      let length = LONGEST_STEP;
      for (let k = 0; k < roles; k++) length = Math.max(length, Math.abs(step[k]));
      for (let k = 0; k < roles; k++) logits[row + k] += (step[k] * LONGEST_STEP) / length;
      if (isLast) this.logitCovariances.set(invertSymmetric(curvature, roles), row * roles);
    }
    this.updateMemberships();
  }

  /** The walks start from the mean of the centres at the first time. */
  private async updateCentres(precisions: readonly Float64Array[]): Promise<void> {
    const { roles, clusters, plan, walk } = this;
    const { times, nodes } = this.network;
    const [information, vector] = [walk.information, walk.informationVector].map(
      (field) => new Float64Array(field.size),
    );
    const origin = new Float64Array(roles);
    for (let cluster = 0; cluster < clusters; cluster++) {
      addScaled(origin, record(this.centres, cluster * times, roles), 1 / clusters);
      for (let t = 0; t < times; t++) {
        const total = new Float64Array(roles);
        let size = 0;
        for (let site = t * nodes; site < (t + 1) * nodes; site++) {
          const weight = this.weights[site * clusters + cluster];
          size += weight;
          addScaled(total, record(this.logits, site, roles), weight);
        }
        addScaled(record(information, cluster * times + t, roles * roles), precisions[cluster], size);
        vector.set(multiply(precisions[cluster], total, roles, roles, 1), (cluster * times + t) * roles);
      }
    }
    walk.setStart(plan.session, origin, 1);
    plan.write(walk.information, information);
    plan.write(walk.informationVector, vector);
    await this.smooth.run();
    [this.centres, this.centreCovariances] = (await plan.read([walk.mean, walk.covariance])).map(({ data }) => data);
  }

  /** The expected outer product of a site's logits less a cluster's centre. */
  private scatter(site: number, cluster: number, target: Float64Array): Float64Array {
    const { roles, logits, centres } = this;
    const [row, centre] = [site * roles, this.centreOf(cluster, site) * roles];
    for (let k = 0, at = 0; k < roles; k++) {
      for (let l = 0; l < roles; l++, at++) {
        const apart = (logits[row + k] - centres[centre + k]) * (logits[row + l] - centres[centre + l]);
        target[at] = apart + this.logitCovariances[row * roles + at] + this.centreCovariances[centre * roles + at];
      }
    }
    return target;
  }

  /** Gives the expected log prior of the logits and clusters, plus the clusters' entropy, without 2π terms. */
  private updateWeights(precisions: readonly Float64Array[]): number {
    const { roles, clusters } = this;
    const scatter = new Float64Array(roles * roles);
    const volumes = this.spreads.map((spread) => logDeterminant(spread, roles));
    let total = 0;
    for (let site = 0; site < this.sites; site++) {
      const weights = record(this.weights, site, clusters);
      for (let cluster = 0; cluster < clusters; cluster++) {
        const [distance] = multiply(precisions[cluster], this.scatter(site, cluster, scatter), 1, scatter.length, 1);
        weights[cluster] = -(volumes[cluster] + distance) / 2;
      }
      total += softmax(weights) - Math.log(clusters);
    }
    return total;
  }

  /** A cluster with less than one site keeps its spread. */
  private updateSpreads(): void {
    const scatter = new Float64Array(this.roles ** 2);
    for (let cluster = 0; cluster < this.clusters; cluster++) {
      const total = new Float64Array(scatter.length);
      let size = 0;
      for (let site = 0; site < this.sites; site++) {
        const weight = this.weights[site * this.clusters + cluster];
        size += weight;
        addScaled(total, this.scatter(site, cluster, scatter), weight);
      }
      if (size >= 1) this.spreads[cluster] = total.map((value) => value / size);
    }
  }

  /**
   * The logits' entropy without its 2π terms, less what their uncertainty costs the links. The mean of their log-sum-exp
   * is bounded after taking out their membership-weighted mean: a shift of all the logits changes no membership.
   */
  private logitTerms(): number {
    const { roles } = this;
    let total = 0;
    for (let site = 0; site < this.sites; site++) {
      const [shares, covariance] = [
        record(this.memberships, site, roles),
        record(this.logitCovariances, site, roles * roles),
      ];
      const withMean = multiply(covariance, shares, roles, roles, 1);
      const [ofMean] = multiply(shares, withMean, 1, roles, 1);
      const inflated = shares.map(
        (share, k) => Math.log(share) + (covariance[k * (roles + 1)] - 2 * withMean[k] + ofMean) / 2,
      );
      total += (logDeterminant(covariance, roles) + roles) / 2 - this.network.pairs[site] * softmax(inflated);
    }
    return total;
  }

  /** Runs once the plan has a session, and gives the lower bound on the log evidence. */
  async fit(rounds: number, random: Random, signal?: AbortSignal): Promise<number> {
    this.start(random);
    this.walk.setDynamics(this.plan.session, { ar: 1, variance: 1 });
    for (let round = 0; ; round++) {
      signal?.throwIfAborted();
      const precisions = this.spreads.map((spread) => invertSymmetric(spread, this.roles));
      for (let step = 1; step <= NEWTON_STEPS; step++) {
        const { ofNodes, ofBlocks } = await this.pairs.roleCounts(this.memberships, this.blocks);
        this.updateBlocks(ofBlocks);
        this.updateLogits(ofNodes, precisions, step === NEWTON_STEPS);
      }
      if (round === Math.min(SETTLING_ROUNDS, rounds - 1)) this.formClusters(random);
      await this.updateCentres(precisions);
      const prior = this.updateWeights(precisions);
      if (round < rounds - 1) {
        this.updateSpreads();
        continue;
      }
      this.pairs.set(this.memberships, this.blocks);
      return (await this.pairs.logLikelihood()) + prior + this.logitTerms() - (await this.centreDivergence());
    }
  }

  /** The centres as memberships. */
  centreMemberships(): Float64Array {
    const shares = Float64Array.from(this.centres);
    for (let k = 0; k * this.roles < shares.length; k++) softmax(record(shares, k, this.roles));
    return shares;
  }
}
