/** Gamma entries. Without a rate, a posterior or a sampler learns one for the whole factor. */
import { POSITIVE } from '../../base/options.js';
import { gammaDraw, metropolis } from '../../kernels/formulas/draws.js';
import {
  abs,
  add,
  div,
  exp,
  ifLess,
  max,
  min,
  mul,
  sqrt,
  square,
  sub,
  type Expr,
  type Value,
} from '../../kernels/formulas/expr.js';
import { expm1, logOfRatio, power } from '../../kernels/formulas/functions.js';
import { digammaLessLog, geometricOverMean } from '../../kernels/formulas/special.js';
import { logGamma } from '../../math/special.js';
import { cellCount } from '../../tensor/shape.js';
import type { Parameter } from '../delta/workspace.js';
import { positionsAlong, scalar } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { multiplicity, observationsOf } from '../problem/problem.js';
import { tiedRowIndex } from '../problem/tied-rows.js';
import type { Evidence, Planner, PriorKind, Site } from '../updates/contract.js';
import { Coordinates, peakOf } from '../updates/coordinates.js';
import { givesCounts } from '../updates/evidence.js';
import { POINT_UPDATES } from '../updates/point.js';
import { gammaDivergence, LEAST_MEAN, leastRatio, SHARP } from './divergences.js';

type Options = { readonly shape?: number; readonly rate?: number };

function rateOf({ workspace, factor, options }: Site<Options>): Parameter {
  return workspace.parameter(`${factor.name}.rate`, { stated: options.rate });
}

/** Cemgil (2009). An entry's own rate is not stored: it is its shape over its mean. */
const posterior: Planner<Options> = (site) => {
  const { workspace, factor } = site;
  const E = workspace.field(factor);
  const [L, C] = ['geometric', 'shape'].map((part) => workspace.stateField(`${factor.name}.${part}`, factor));
  const [a, b] = [site.options.shape ?? 1, rateOf(site)];
  const learnRate = (script: Script): void => {
    if (b.state === 'learned') script.assign(b.field, div(a, max(workspace.meanOf(script, factor), LEAST_MEAN)));
  };
  // All the rows of a tied factor move at once, so its mean takes only a share of the step, as in `mu`.
  const exponent = site.settings.exponent ?? 1 / multiplicity(factor);
  const damped = (mean: Expr): Expr =>
    exponent === 1 ? mean : mul(power(max(E, LEAST_MEAN), 1 - exponent), power(mean, exponent));

  return {
    geometric: { field: L, logRatio: () => digammaLessLog(C) },
    sharpen(script) {
      script.assignAll([
        [L, E],
        [C, SHARP],
      ]);
      learnRate(script);
    },
    record(script, evidence) {
      const [counts, exposure] = evidence.counts(script);
      const shape = add(a, counts);
      const mean = max(damped(div(shape, add(b.value, exposure))), LEAST_MEAN);
      script.assignAll([
        [C, shape],
        [E, mean],
        [L, mul(mean, max(geometricOverMean(shape), leastRatio(site)))],
      ]);
      learnRate(script);
    },
    addLoss: (_, addToTotal) => addToTotal(gammaDivergence(C, a, mul(b.value, max(E, LEAST_MEAN)))),
    async report() {
      const [shape, mean] = await workspace.read([C, E]);
      return {
        shape,
        rate: { ...mean, data: mean.data.map((value, i) => shape.data[i] / Math.max(value, LEAST_MEAN)) },
      };
    },
  };
};

type Draw = (site: Site<Options>, script: Script, evidence: Evidence, prior: { shape: number; rate: Value }) => void;

/** A rate that is learned has an exponential prior, whose mean suits the scale of the data. */
const sampler =
  (draw: Draw): Planner<Options> =>
  (site) => {
    const { workspace, factor, streams, scales } = site;
    const [shape, rate] = [site.options.shape ?? 1, rateOf(site)];
    return {
      isSlow: draw === drawEachUnknown,
      record(script, evidence) {
        if (rate.state === 'learned') {
          const total = add(scales.get(factor.name)! / shape, sum(script, workspace.field(factor)));
          const drawn = div(gammaDraw(1 + cellCount(factor.shape) * shape, streams.uniforms()), total);
          // In a warm-up it is held, or it would follow a component that a push has made too large.
          script.assign(rate.field, ifLess(0, site.isWarm, shape / scales.get(factor.name)!, drawn));
        }
        draw(site, script, evidence, { shape, rate: rate.value });
      },
    };
  };

/** Z ~ Gamma(a + counts, b + exposure). The rows of a tied factor take turns, each with the exposure that the last left. */
const drawFromCounts: Draw = ({ workspace, factor, streams }, script, evidence, { shape, rate }) => {
  const Z = workspace.field(factor);
  const [counts, exposure] = evidence.counts(script);
  const drawn = gammaDraw(add(shape, counts), streams.over(Z));
  const scaled = (value: Expr, by: Expr): Expr => max(div(value, add(rate, by)), LEAST_MEAN);
  if (multiplicity(factor) === 1) return script.assign(Z, scaled(drawn, exposure));

  const index = tiedRowIndex(workspace.problem, factor)!;
  const [unscaled, turn, rows] = [Z.blank(), scalar(), Z.extent.get(index)!];
  script.assign(unscaled, drawn);
  script.assign(turn, 0);
  workspace.repeat(script, `draw a row of ${factor.name}`, rows, (inner) => {
    const isTurn = abs(sub(positionsAlong(index, rows), turn));
    inner.assign(Z, ifLess(isTurn, 0.5, scaled(unscaled, evidence.counts(inner)[1]), Z));
    inner.assign(turn, add(turn, 1));
  });
};

/** Beside equations an entry has no standard distribution, so it takes Metropolis steps in its logarithm. */
const drawEachUnknown: Draw = ({ workspace, factor, streams, isWarm }, script, evidence, prior) => {
  const hasCounts = observationsOf(factor).some(givesCounts);
  const entries = new Coordinates(script, workspace.field(factor), evidence, { ...prior, hasCounts });
  entries.each((z, { shape, curvature, pull }) => {
    const peak = max(peakOf(shape, curvature, pull), LEAST_MEAN);
    const bend = mul(curvature, peak, peak);
    const logDensity = (x: Expr): Expr => {
      const change = expm1(min(x, 15));
      return sub(mul(shape, sub(min(x, 15), change)), mul(0.5, bend, square(change)));
    };
    const start = logOfRatio(max(z, LEAST_MEAN), peak);
    const drawn = metropolis(start, logDensity, div(1, sqrt(add(shape, bend))), streams.over(z));
    // In a warm-up an entry at most halves, or the first components would take all of the start's excess and die.
    script.assign(z, max(mul(peak, exp(max(drawn, -80))), max(mul(0.5, isWarm, z), LEAST_MEAN)));
  });
};

export const gamma: PriorKind<Options> = {
  options: { shape: POSITIVE, rate: POSITIVE },
  domain: 'nonnegative',
  updates: {
    point: POINT_UPDATES,
    meanField: { counts: posterior },
    draw: { counts: sampler(drawFromCounts), quadratic: sampler(drawEachUnknown), mixed: sampler(drawEachUnknown) },
  },
  penalty({ shape = 1, rate }, mode) {
    if (mode === 'draw' && !rate) return undefined;
    return { shape, rate: rate ?? 1, constant: logGamma(shape) - shape * Math.log(rate ?? 1) };
  },
  refusal({ problem, factor, mode, form }, { shape = 1 }) {
    if (mode === 'point' && shape < 1) return 'a gamma shape below 1 has no mode to find';
    if (mode === 'point' && form === 'quadratic' && shape > 1) return 'a gamma shape above 1 is no quadratic';
    if (mode === 'draw' && multiplicity(factor) > 1 && !tiedRowIndex(problem, factor))
      return "a row of it multiplies itself, so mark the data's diagonal as missing";
  },
};

/** No negative entries. A posterior or a sampler takes them as exponential, with a rate that it learns. */
export const nonnegative: PriorKind = { ...(gamma as PriorKind), options: {}, isFlat: true, penalty: undefined };
