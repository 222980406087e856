/**
 * A factor that moves through time. Its posterior, or a draw from that, comes from the Kalman smoother. Beside counts the
 * factor is a rate, and its logarithm walks.
 */
import { listOf } from '../../base/errors.js';
import { between, orElse, POSITIVE, wholeNumber } from '../../base/options.js';
import { add, div, exp, log, max, min, mul, neg, sub } from '../../kernels/formulas/expr.js';
import { MAX_STATES } from '../../kernels/smooth.js';
import { cellCount } from '../../tensor/shape.js';
import { summedAxes } from '../delta/moments.js';
import { crowdOf, stepShare, unknownsOf } from '../delta/normal-equations.js';
import { INDEX } from '../language/vocabulary.js';
import { multiplicity, type Factor } from '../problem/problem.js';
import { observedAlong } from '../problem/untouched.js';
import type { Planner, PriorKind, Site, Update } from '../updates/contract.js';
import { stepped } from '../updates/least-squares.js';
import { LEAST_MEAN } from './divergences.js';
import { reportNormal, uncertaintyOf } from './normal.js';
import { describeEmptyPhases, seasonFault } from './walks/seasons.js';
import { timelineOf, Walking, type WalkOptions } from './walks/walking.js';

function startOf({ workspace, factor, options }: Site<WalkOptions>, walking: Walking): Update['start'] {
  const Z = workspace.field(factor);
  return (script) => {
    // A tied walk that started anew at each step would settle on a different rotation at each.
    if (multiplicity(factor) > 1 && !factor.init) script.assign(Z, script.evaluate(Z.at(options.over, 0)));
    walking.start(script);
  };
}

const ofEquations: Planner<WalkOptions> = (site) => {
  const { workspace, factor } = site;
  const Z = workspace.field(factor);
  const walking = new Walking(site, unknownsOf(workspace, factor), site.scales.get(factor.name)!);
  const uncertainty = site.mode === 'draw' ? undefined : uncertaintyOf(site);
  return {
    uncertainty,
    isLast: true,
    start: startOf(site, walking),
    record(script, evidence) {
      const found = walking.smooth(script, evidence.equations(script).both(), uncertainty?.covariance);
      script.assign(Z, stepped(Z, found, stepShare(workspace, factor)));
    },
    addLoss: (_, addToTotal) => addToTotal(walking.divergence),
    report: uncertainty && (() => reportNormal(workspace, uncertainty)),
  };
};

/** Newton's step overshoots from far below the counts, so a logarithm moves by at most this much in a sweep. */
const LONGEST_STEP = 1;
/** Where no count holds a walk, the mean of its exponential would grow without bound, so it takes at most this variance. */
export const WIDEST = 4;

/** The logarithm has a normal posterior, which takes one Newton step on the bound (Khan and Lin 2017). */
const ofCounts: Planner<WalkOptions> = (site) => {
  const { workspace, factor } = site;
  const E = workspace.field(factor);
  const walking = new Walking(site, new Map(), 1);
  const parts = ['geometric', 'logMean', 'logVariance'];
  const [L, mean, variance] = parts.map((part) => workspace.stateField(`${factor.name}.${part}`, factor));
  const excess = mul(0.5, min(variance, WIDEST));
  return {
    isLast: true,
    geometric: { field: L, logRatio: () => neg(excess) },
    start: startOf(site, walking),
    sharpen: (script) =>
      script.assignAll([
        [L, E],
        [mean, log(max(E, LEAST_MEAN))],
        [variance, 0],
      ]),
    record(script, evidence) {
      const [counts, exposure] = evidence.counts(script);
      const matrix = script.like(E, mul(exposure, E));
      const found = walking.smooth(script, { matrix, right: add(sub(counts, matrix), mul(matrix, mean)) }, variance);
      const step = min(max(sub(found, mean), -LONGEST_STEP), LONGEST_STEP);
      const moved = max(add(mean, div(step, multiplicity(factor))), Math.log(LEAST_MEAN));
      script.assignAll([
        [mean, moved],
        [L, exp(moved)],
        [E, exp(add(moved, excess))],
      ]);
    },
    addLoss: (_, addToTotal) => addToTotal(walking.divergence),
    async report() {
      const [logMean, logVariance, { data }] = await workspace.read([mean, variance, E]);
      const sds = logVariance.data.map((value, i) => data[i] * Math.sqrt(Math.expm1(Math.min(value, WIDEST))));
      return { sd: { ...logMean, data: sds }, logMean, logVariance };
    },
  };
};

/** For each position of the time axis, the observed cells that the factor has a part in. */
function cellsAtTimes({ places, indices }: Factor, over: string): Float64Array {
  const axis = indices.indexOf(over);
  return places
    .map(({ observed, reference }) => observedAlong(observed, observed.indices.indexOf(reference.indices[axis])))
    .reduce((total, counts) => total.map((count, position) => count + counts[position]));
}

export const randomwalk: PriorKind<WalkOptions> = {
  options: {
    over: { ...INDEX, required: true },
    sd: POSITIVE,
    ar: orElse(between(-1, 1, 'a number from -1 to 1'), 'learn'),
    season: wholeNumber(1),
  },
  domain: 'either',
  time: 'over',
  isIntegrated: true,
  updates: { meanField: { quadratic: ofEquations, counts: ofCounts }, draw: { quadratic: ofEquations } },
  refusal({ problem, factor, form, mode }, { over, season = 1 }) {
    const { name, indices, shape } = factor;
    const summed = summedAxes(problem.model, factor);
    if (summed.includes(indices.indexOf(over)))
      return `${name} cannot walk over ${over}, which is summed over; over= takes an index on the left of each of its observations`;
    const states = cellCount(summed.map((axis) => shape[axis]));
    const along = listOf(
      summed.map((axis) => indices[axis]),
      'and',
    );
    if (form === 'quadratic' && states > MAX_STATES)
      return `one step of ${name} has ${states} entries over ${along}, and a walk can have ${MAX_STATES}; use a lower rank`;
    if (mode === 'draw' && crowdOf(problem, factor) > 1) return 'one cell of the data joins two of its walks';
    return seasonFault(timelineOf(factor, over), season, over, problem.held?.[`${name}.sd`] !== undefined);
  },
  size: (factor) => (factor.isSigned ? undefined : 1),
  joins: ({ indices }) => indices,
  warnings(factor, { over, season = 1 }) {
    const timeline = timelineOf(factor, over);
    const isSeasonal = season > 1 && !factor.fixed;
    const empty = isSeasonal && describeEmptyPhases(timeline, season, factor.name, cellsAtTimes(factor, over));
    const { workingDays } = timeline;
    const isAstray = workingDays && season % 7 === 0 && season % workingDays !== 0;
    const astray = isAstray && `the steps of ${over} are working days, so a week is season=${workingDays}, not 7`;
    return [timeline.warning, empty, astray].flatMap((warning) => warning || []);
  },
};
