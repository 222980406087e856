/** A mixture of normals for the rows of a factor. Its centres walk in time, and each cluster has its own spread. */
import { add, div, exp, ifLess, log, max, min, mul, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { einsum } from '../plan/einsum.js';
import { Field, pick, unite, without, type Extent } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { eliminate, identity, substitute, twin, twinsOf } from '../plan/systems.js';
import { readTimeline } from '../problem/timeline.js';
import type { Site, Update } from '../updates/contract.js';
import { kmeans } from './kmeans.js';
import { SERIES as CLUSTER, OTHER_STATE, STATE, STEP, Walk } from './walks/walk.js';
import { orderingOf, timelineOf } from './walks/walking.js';

export type ClusterOptions = { readonly over: string; readonly time?: string; readonly clusters?: number };

interface Clusters extends Pick<Update, 'start' | 'settlingSweeps' | 'settle'> {
  /** The probability of each cluster, for each row. */
  readonly weights: Field;
  /** Each row's expected log prior, as `right` x − x `matrix` x / 2. */
  prior(script: Script): [matrix: Field, right: Field];
  /** Follows the rows' posterior. Gives minus their expected log prior without its 2π terms, plus its own divergences. */
  follow(script: Script, covariance: Field): Expr;
}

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

/** `mean` is row-major over the rows, whose last axis is time, and then over `unknowns`, the axis of one row. */
export function clustersOf(site: Site<ClusterOptions>, mean: Field, unknowns: Extent): Clusters {
  const { workspace, factor, isWarm } = site;
  const { over, time = STEP, clusters: count = 1 } = site.options;
  const { order, gaps } = time === STEP ? readTimeline(time, 1) : timelineOf(factor, time);
  const [rows, clusters] = [without(mean.extent, [over]), new Map([[CLUSTER, count]])];
  const [times, square] = [pick(rows, time === STEP ? [] : [time]), unite([unknowns, twinsOf(unknowns)])];
  const parameter = (part: string, ...axes: Extent[]): Field =>
    workspace.parameter(`${factor.name}.${part}`, { extent: unite([clusters, ...axes]) }).field;
  const [centres, spreads] = [parameter('centres', times, unknowns), parameter('spreads', square)];
  const centreCovariance = parameter('centreCovariance', times, square);
  const isHeld = Boolean(workspace.problem.held?.[`${factor.name}.centres`]);
  const weights = workspace.stateField(`${factor.name}.weights`, unite([rows, clusters]));
  const settlingSweeps = isHeld || count === 1 ? 0 : SETTLING_SWEEPS;
  const walk = new Walk(count, unknowns.get(over)!, gaps.length + 1);

  /** Until then all the clusters are alike. The k-means takes the rows of one item at all times as one point. */
  const form = (script: Script): void => {
    const points = { field: mean, items: without(rows, [time]) };
    script.assign(weights, kmeans(workspace, script, points, clusters, site.streams));
  };

  /** The walks start around the mean of the centres at the earliest time. Gives their divergence from that prior. */
  const moveCentres = (script: Script, precisions: Field): Expr => {
    const ordering = orderingOf(order, time);
    const names: Record<string, string> = { [STATE]: over, [OTHER_STATE]: twin(over), [STEP]: ordering ? STEP : time };
    const own = (field: Field): Field =>
      (time === STEP ? field.at(STEP, 0) : field).renamed((axis) => names[axis] ?? axis);
    const copy = (target: Field, value: Field, shift: Value = 0): void =>
      script.assign(target, add(shift, ordering ? einsum(script, [ordering, value], target.axes) : value));
    const origin = sum(script, div(centres.at(time, order[0]), count), [over]);
    const offsets = twinned(script.like(mean, sub(mean, origin)), over);
    copy(own(walk.information), einsum(script, [weights, precisions], centreCovariance.axes));
    copy(own(walk.informationVector), einsum(script, [weights, offsets, precisions], centres.axes));
    walk.smooth(script);
    copy(centres, own(walk.mean), origin);
    copy(centreCovariance, own(walk.covariance));
    return walk.divergence(script);
  };

  return {
    weights,
    settlingSweeps,
    settle: settlingSweeps ? form : undefined,
    start(script) {
      script.assign(weights, 1 / count);
      if (isHeld) return;
      script.assign(spreads, identity(unknowns));
      walk.setStart(script, 1);
      if (gaps.length) walk.setMoves(script, 1, Field.of(new Map([[STEP, gaps.length]]), gaps));
    },
    prior(script) {
      const precisions = script.once(`inverse ${script.keyOf(spreads)}`, () => invert(script, spreads, unknowns)[0]);
      const matrix = einsum(script, [weights, precisions], [...mean.axes, twin(over)]);
      return [matrix, einsum(script, [weights, precisions, twinned(centres, over)], mean.axes)];
    },
    follow(script, covariance) {
      const [precisions, logPivots] = invert(script, spreads, unknowns);
      const ofCentres = isHeld ? 0 : moveCentres(script, precisions);
      const apart = script.evaluate(sub(mean, centres));
      const scatter = add(mul(apart, twinned(apart, over)), covariance, centreCovariance);
      const distances = sum(script, mul(precisions, scatter), weights.axes);
      const scores = script.like(weights, mul(0.5, sub(sum(script, logPivots, [CLUSTER]), distances)));
      script.assign(weights, softmax(script, scores, CLUSTER));
      // A cluster with less than one row keeps its spread. So do all in a warm-up, where rows are still alike.
      const size = sum(script, mul(weights, sub(1, isWarm)), [CLUSTER]);
      const total = sum(script, mul(weights, scatter), spreads.axes);
      if (!isHeld) script.assign(spreads, ifLess(size, 1, spreads, div(total, size)));
      return add(ofCentres, sum(script, mul(weights, sub(log(mul(count, weights)), scores))));
    },
  };
}
