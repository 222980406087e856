/** A mixture of normals for the rows of a factor. Its centres walk in time, and each cluster has its own spread. */
import { add, div, exp, ifLess, log, max, min, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { kmeans } from '../../math/kmeans.js';
import { einsum } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { pick, unite, type Extent, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { eliminate, identity, substitute, twin, twinsOf } from '../plan/systems.js';
import { readTimeline } from '../problem/timeline.js';
import type { Site } from '../updates/contract.js';
import { SERIES as CLUSTER, OTHER_STATE, STATE, STEP, Walk } from './walks/walk.js';
import { timelineOf } from './walks/walking.js';

export type ClusterOptions = { readonly over: string; readonly time?: string; readonly clusters?: number };

/** The clusters are formed once the rows have had this many sweeps to settle. */
const SETTLING_SWEEPS = 5;
/** No share falls below e to the minus this, so that a product of two is still a normal f32 number. */
const WIDEST_RATIO = 30;

export const twinned = (field: Field, axis: string): Field => field.renamed((own) => (own === axis ? twin(axis) : own));

export function softmax(script: Script, logits: Field, axis: string): Expr {
  return div(1, sum(script, exp(min(sub(twinned(logits, axis), logits), WIDEST_RATIO)), logits.axes));
}

/** The inverses of matrices over the unknowns and their twins, and terms that add up to the inverses' log determinants. */
export function invert(script: Script, matrices: Field, unknowns: Extent): [inverse: Field, logPivots: Expr] {
  const eliminated = eliminate(script, { unknowns, matrix: matrices });
  const inverse = script.temporary(unite([eliminated.batch, twinsOf(unknowns), unknowns]));
  substitute(script, inverse, eliminated, identity(unknowns));
  return [inverse, log(max(eliminated.pivots, 1e-30))];
}

export class Clusters {
  /** The probability of each cluster, for each row. */
  readonly weights: Field;
  private readonly centres: Field;
  private readonly centreCovariance: Field;
  /** The covariance of the rows around each cluster's centre. */
  private readonly spreads: Field;
  private readonly isHeld: boolean;
  private readonly age: Field;
  private readonly count: number;
  private readonly walk: Walk;
  private readonly earliest: number;
  /** 1 at each position of the time axis and its step, if the two orders differ. */
  private readonly ordering?: SparseField;

  /** `rows` has the time axis last, and `unknowns` the axis of one row. */
  constructor(
    private readonly site: Site<ClusterOptions>,
    private readonly rows: Extent,
    private readonly unknowns: Extent,
  ) {
    const { workspace, factor, options } = site;
    const { over, time } = options;
    const { order, gaps } = time ? timelineOf(factor, time) : readTimeline('', 1);
    const clusters = new Map([[CLUSTER, (this.count = options.clusters ?? 1)]]);
    const times = pick(rows, time ? [time] : []);
    const [centres, centreCovariance, spreads] = Object.entries({
      centres: [times, unknowns],
      centreCovariance: [times, unknowns, twinsOf(unknowns)],
      spreads: [unknowns, twinsOf(unknowns)],
    }).map(([part, axes]) => workspace.parameter(`${factor.name}.${part}`, { extent: unite([clusters, ...axes]) }));
    [this.centres, this.centreCovariance, this.spreads] = [centres.field, centreCovariance.field, spreads.field];
    this.isHeld = centres.state === 'held';
    this.weights = workspace.stateField(`${factor.name}.weights`, unite([rows, clusters]));
    this.age = workspace.stateField(`${factor.name}.age`);
    this.walk = new Walk(this.count, unknowns.get(over)!, gaps);
    [this.earliest] = order;
    if (order.every((position, step) => position === step)) return;
    const [coords, values] = [
      [Uint32Array.from(order), Uint32Array.from(order.keys())],
      new Float32Array(order.length),
    ];
    const entries = new Entries({ coords, values: values.fill(1), shape: [order.length, order.length] });
    this.ordering = new SparseField(entries, [time!, STEP]);
  }

  start(script: Script): void {
    const { walk, site } = this;
    script.assign(this.weights, 1 / this.count);
    if (this.isHeld) return;
    script.assign(this.spreads, identity(this.unknowns));
    script.onHost('set the dynamics', [], () => {
      walk.setStart(site.workspace.session, new Float64Array(walk.states), 1);
      walk.setDynamics(site.workspace.session, { ar: 1, variance: 1 });
    });
  }

  /** Until then all the clusters are alike. The k-means takes the rows of one item at all times as one point. */
  private form(script: Script, mean: Field): void {
    const { site, count, walk } = this;
    const steps = this.rows.get(site.options.time!) ?? 1;
    const fields = [this.age, site.isWarm, mean, this.weights];
    site.streams.onHost(script, 'form the clusters', fields, ([age, [isWarm], points, weights], random) => {
      if (isWarm || age[0]++ !== Math.min(SETTLING_SWEEPS, site.settings.iterations - 1)) return;
      const { assignment } = kmeans(Float64Array.from(points), steps * walk.states, count, random);
      weights.forEach((_, at) => (weights[at] = Number(assignment[Math.floor(at / count / steps)] === at % count)));
    });
  }

  /** The walks start around the mean of the centres at the earliest time. Gives their divergence from that prior. */
  private moveCentres(script: Script, mean: Field, precisions: Field): Expr {
    const { walk, weights, centres, ordering } = this;
    const { over, time = STEP } = this.site.options;
    const names = new Map([[STATE, over], [OTHER_STATE, twin(over)], [STEP, ordering ? STEP : time]]); // prettier-ignore
    const own = (field: Field): Field =>
      (time === STEP ? field.at(STEP, 0) : field).renamed((axis) => names.get(axis) ?? axis);
    const copy = (target: Field, value: Field, shift: Expr | 0 = 0): void =>
      script.assign(target, add(shift, ordering ? einsum(script, [ordering, value], target.axes) : value));
    const origin = sum(script, div(centres.at(time, this.earliest), this.count), [over]);
    const offsets = twinned(script.like(mean, sub(mean, origin)), over);
    copy(own(walk.information), einsum(script, [weights, precisions], this.centreCovariance.axes));
    copy(own(walk.informationVector), einsum(script, [weights, offsets, precisions], centres.axes));
    walk.smooth(script);
    copy(centres, own(walk.mean), origin);
    copy(this.centreCovariance, own(walk.covariance));
    const terms: Expr[] = [];
    walk.addDivergence(script, (value, scale = 1) => terms.push(mul(scale, sum(script, value))));
    return add(...terms);
  }

  /** Each row's expected log prior, as `right` x − x `matrix` x / 2. */
  prior(script: Script): Record<'matrix' | 'right', Field> {
    const { weights, spreads, unknowns } = this;
    const { over } = this.site.options;
    const precisions = script.once(`inverse ${script.keyOf(spreads)}`, () => invert(script, spreads, unknowns)[0]);
    const axes = [...this.rows.keys(), over];
    return {
      matrix: einsum(script, [weights, precisions], [...axes, twin(over)]),
      right: einsum(script, [weights, precisions, twinned(this.centres, over)], axes),
    };
  }

  /** Follows the rows' posterior. Gives minus their expected log prior without its 2π terms, plus its own divergences. */
  follow(script: Script, mean: Field, covariance: Field): Expr {
    const { weights, centres, spreads, isHeld, count } = this;
    const { over } = this.site.options;
    const [precisions, logPivots] = invert(script, spreads, this.unknowns);
    if (!isHeld && count > 1) this.form(script, mean);
    const ofCentres = isHeld ? 0 : this.moveCentres(script, mean, precisions);
    const apart = script.evaluate(sub(mean, centres));
    const scatter = add(mul(apart, twinned(apart, over)), covariance, this.centreCovariance);
    const distances = sum(script, mul(precisions, scatter), weights.axes);
    const scores = script.like(weights, mul(0.5, sub(sum(script, logPivots, [CLUSTER]), distances)));
    script.assign(weights, softmax(script, scores, CLUSTER));
    if (!isHeld) {
      // A cluster with less than one row keeps its spread. So do all in a warm-up, where rows that are still alike would close it.
      const size = sum(script, mul(weights, sub(1, this.site.isWarm)), [CLUSTER]);
      script.assign(spreads, ifLess(size, 1, spreads, div(sum(script, mul(weights, scatter), spreads.axes), size)));
    }
    return add(ofCentres, sum(script, mul(weights, sub(log(mul(count, weights)), scores))));
  }
}
