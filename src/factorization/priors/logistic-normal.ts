/**
 * Rows that sum to 1, as the softmax of logits that come from a mixture of normals (Ho 2014). Each row's logits have a
 * normal posterior, at the mode that Newton's method finds.
 */
import { wholeNumber } from '../../base/options.js';
import { abs, add, div, exp, log, max, min, mul, neg, sqrt, square, sub } from '../../kernels/formulas/expr.js';
import { expm1, log1p } from '../../kernels/formulas/functions.js';
import { MAX_STATES } from '../../kernels/smooth.js';
import { INDEX } from '../language/vocabulary.js';
import { pick, unite, without, type Extent, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { identity, solve, twin, twinsOf } from '../plan/systems.js';
import type { Evidence, Planner, PriorKind } from '../updates/contract.js';
import { clustersOf, invert, softmax, twinned, type ClusterOptions } from './clusters.js';
import { timelineOf } from './walks/walking.js';

/** For each move of the clusters. */
const NEWTON_STEPS = 5;
/** Newton's step has no guarantee of ascent, and overshoots from a logit that is far out. */
const LONGEST_STEP = 2;
/** A logarithm's variance counts as at most this, so that geometric means stay within f32. */
const WIDEST = 30;

const posterior: Planner<ClusterOptions> = (site) => {
  const { workspace, factor, options, isWarm } = site;
  const { over, time } = options;
  const E = workspace.field(factor);
  const unknowns = pick(E.extent, [over]);
  const rows = unite([without(E.extent, [over, time!]), pick(E.extent, time ? [time] : [])]);
  const keep = [...rows.keys()];
  const state = (part: string, like?: Field | Extent): Field => workspace.stateField(`${factor.name}.${part}`, like);
  const [L, logitSd, divergence] = [state('geometric', E), state('logitSd', E), state('divergence')];
  const [logits, gap] = [state('logits', unite([rows, unknowns])), state('gap', rows)];
  const clusters = clustersOf(site, logits, unknowns);
  const inOrder = unite([without(E.extent, [over]), clusters.weights.extent]);
  const setShares = (script: Script): void => {
    script.assign(E, softmax(script, logits, over));
    script.assign(L, mul(E, exp(neg(gap))));
  };

  /** One step up Σ counts log z − Σ exposure z and the prior. Gives the curvature. */
  const step = (script: Script, evidence: Evidence): Field => {
    const [matrix, right] = clusters.prior(script);
    const [counts, exposure] = evidence.counts(script);
    const total = sum(script, counts, keep);
    const uneven = mul(E, sub(exposure, sum(script, mul(exposure, E), keep)));
    const ofData = sub(mul(identity(unknowns), add(mul(total, E), abs(uneven))), mul(total, E, twinned(E, over)));
    const curvature = script.evaluate(add(matrix, ofData), unite([rows, unknowns, twinsOf(unknowns)]));
    const pull = sub(right, sum(script, mul(matrix, twinned(logits, over)), logits.axes));
    const change = script.temporary(logits.extent);
    solve(script, change, { unknowns, matrix: curvature, right: add(sub(counts, add(mul(total, E), uneven)), pull) });
    const length = sqrt(sum(script, square(change), keep));
    script.assign(logits, add(logits, div(change, max(div(length, LONGEST_STEP), 1))));
    setShares(script);
    return curvature;
  };

  /** Bounds the mean of the log-sum-exp, after taking out the logits' weighted mean: a shift of all changes no share. */
  const widen = (script: Script, covariance: Field): void => {
    const slope = script.evaluate(sub(identity(unknowns), twinned(E, over)));
    const last = (axis: string): string => (axis === twin(over) ? twin(axis) : axis);
    const between = covariance.renamed((axis) => (axis === over ? twin(twin(over)) : axis));
    const variance = max(sum(script, mul(slope, between, slope.renamed(last)), logits.axes), 0);
    script.assign(logitSd, div(sqrt(variance), max(sub(1, E), 1e-6)));
    const inflated = sum(script, mul(E, expm1(mul(0.5, min(variance, WIDEST)))), keep);
    script.assign(gap, mul(sub(1, isWarm), log1p(inflated)));
    script.assign(L, mul(E, exp(neg(gap))));
  };

  return {
    isLast: true,
    geometric: { field: L, logRatio: () => neg(gap) },
    start: clusters.start,
    settlingSweeps: clusters.settlingSweeps,
    settle: clusters.settle,
    sharpen(script) {
      const logs = log(max(E, 1e-12));
      script.assign(logits, sub(logs, sum(script, div(logs, unknowns.get(over)!), keep)));
      setShares(script);
    },
    prelude: { passes: NEWTON_STEPS - 1, record: step },
    record(script, evidence) {
      const [covariance, logPivots] = invert(script, step(script, evidence), unknowns);
      const entropy = sum(script, mul(0.5, add(1, logPivots)));
      widen(script, covariance);
      script.assign(divergence, sub(clusters.follow(script, covariance), entropy));
    },
    addLoss: (_, addToTotal) => addToTotal(divergence),
    report: () => workspace.readNamed(Object.entries({ logitSd, clusterWeights: clusters.weights.over(inOrder) })),
  };
};

export const logisticnormal: PriorKind<ClusterOptions> = {
  options: { over: { ...INDEX, required: true }, time: INDEX, clusters: wholeNumber(1) },
  domain: 'simplex',
  centresAlong: ['over', 'time'],
  updates: { meanField: { counts: posterior } },
  refusal({ factor: { name, indices, shape } }, { over, time }) {
    const size = shape[indices.indexOf(over)];
    if (time === over) return `${name} sums to 1 over ${over}, so time= needs another index`;
    if (size > MAX_STATES) return `a row of ${name} has ${size} entries over ${over}, and can have ${MAX_STATES}`;
  },
  joins: ({ indices }) => indices,
  warnings: (factor, { time }) => (time ? [timelineOf(factor, time).warning ?? []].flat() : []),
};
