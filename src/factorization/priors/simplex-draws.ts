/** Draws of a factor with a Dirichlet prior. Neither an uneven exposure nor equations are conjugate to it. */
import { gammaDraw, metropolis } from '../../kernels/formulas/draws.js';
import {
  add,
  div,
  exp,
  ifLess,
  log,
  max,
  min,
  mul,
  sqrt,
  square,
  sub,
  toExpr,
  type Expr,
  type Value,
} from '../../kernels/formulas/expr.js';
import { expm1, log1p, logOfRatio } from '../../kernels/formulas/functions.js';
import { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { evaluateAll, sum } from '../plan/sums.js';
import { normalisedIndices, observationsOf } from '../problem/problem.js';
import type { Evidence, Site } from '../updates/contract.js';
import { Coordinates, peakOf, type Conditional } from '../updates/coordinates.js';
import { givesCounts } from '../updates/evidence.js';
import { LEAST_MEAN } from './divergences.js';
import { isConjugate, rowIndices } from './simplex.js';

/** Halvings of the range of λ, which is about the total count: enough to use up single precision. */
const HALVINGS = 24;

/**
 * The density is Π z^(c − 1) exp(−Σ e z). Gammas of rates λ + e, normalised, have Π z^(c − 1) (λ + Σ e z)^−Σc, which
 * is nearly that if their means add up to 1. A Metropolis test makes it exact. With an even exposure it always passes.
 */
export function drawFromCounts(
  { workspace, factor, streams }: Site,
  script: Script,
  evidence: Evidence,
  alpha: number,
): void {
  const Z = workspace.field(factor);
  const rows = rowIndices(factor, Z);
  const total = (value: Expr): Field => sum(script, value, rows);
  const [counts, exposure] = evidence.counts(script);
  const c = script.like(Z, add(alpha, counts));
  const gammas = script.like(Z, gammaDraw(c, streams.over(Z)));
  if (isConjugate(workspace.problem, factor)) return script.assign(Z, gammas);

  const [e, C] = [script.like(Z, exposure), total(c)];
  // The means add up to at most 1 at `high`, and by Jensen's inequality to at least 1 at `low`.
  const [low, high] = [script.like(C, sub(C, div(total(mul(c, e)), C))), script.like(C, C)];
  const middle = mul(0.5, add(low, high));
  for (let step = 0; step < HALVINGS; step++) {
    const means = total(div(c, max(add(middle, e), mul(0.5, c))));
    script.assignAll([
      [low, ifLess(1, means, middle, low)],
      [high, ifLess(1, means, high, middle)],
    ]);
  }
  const rates = add(high, e);
  const proposed = script.like(Z, div(div(gammas, rates), total(div(gammas, rates))));
  const change = total(mul(rates, sub(proposed, Z)));
  const gain = sub(mul(C, log1p(max(div(change, total(mul(rates, Z))), -0.999999))), change);
  const margin = script.like(C, sub(gain, log(streams.over(C)())));
  script.assign(Z, ifLess(0, margin, proposed, Z));
}

/** Shares out the sum of two entries again, by Metropolis steps in the logit of one's share. `joint` is their entry of the matrix. */
function redraw(site: Site, script: Script, [a, b]: Field[], [ofA, ofB]: Conditional[], joint: Value): void {
  const total = add(a, b);
  const bend = mul(max(sub(add(ofA.curvature, ofB.curvature), mul(2, joint)), 0), square(total));
  const pullOfA = mul(
    total,
    add(sub(ofA.pull, ofB.pull), mul(joint, sub(b, a)), mul(sub(ofB.curvature, joint), total)),
  );
  // The share is that of the entry whose peak is below a half, where a share keeps its digits.
  const slope = add(mul(2, sub(ofA.shape, ofB.shape)), sub(pullOfA, mul(0.5, bend)));
  const either = (first: Value, second: Value): Expr => ifLess(slope, 0, first, second);
  const [own, other, pull] = [
    either(ofA.shape, ofB.shape),
    either(ofB.shape, ofA.shape),
    either(pullOfA, sub(bend, pullOfA)),
  ];
  // The other's term is smooth there, so a few of its tangents lead to the peak.
  let peak = toExpr(0.5);
  for (let step = 0; step < 3; step++) {
    const tangent = div(other, square(sub(1, peak)));
    peak = min(max(peakOf(own, add(bend, tangent), sub(pull, mul(tangent, sub(1, mul(2, peak))))), LEAST_MEAN), 0.5);
  }
  const rest = sub(1, peak);
  const logDensity = (far: Expr): Expr => {
    const x = min(far, 70);
    const growth = mul(peak, expm1(x));
    const change = div(mul(rest, growth), add(1, growth));
    const ofEquations = mul(change, sub(pull, mul(bend, add(peak, mul(0.5, change)))));
    return add(sub(mul(own, x), mul(add(own, other), log1p(growth))), ofEquations, mul(other, sub(x, far)));
  };
  const width = div(1, sqrt(add(mul(square(rest), add(own, mul(bend, square(peak)))), mul(other, square(peak)))));
  const start = sub(logOfRatio(either(a, b), either(b, a)), log(div(peak, rest)));
  const drawn = metropolis(start, logDensity, width, site.streams.over(a));
  const odds = mul(div(peak, rest), exp(min(max(drawn, -70), 70)));
  const [small, large] = [odds, 1].map((part) => max(mul(total, div(part, add(1, odds))), LEAST_MEAN));
  // Both are views of one storage, so each is written by itself.
  const [newA, newB] = evaluateAll(script, [either(small, large), either(large, small)], a.extent);
  script.assign(a, newA);
  script.assign(b, newB);
}

/** From position `first` on, runs of `gap` positions, each paired with the run that follows it. */
function paired(field: Field, axis: string, gap: number, first: number): Field[] {
  const [size, stride] = [field.extent.get(axis)!, field.strideOf(axis)];
  return [first, first + gap].map((begin) => {
    const { storage, axes, shape, strides, offset } = field.slice(new Map([[axis, [begin, begin + gap]]]));
    const runs = Math.floor((size - first) / (2 * gap));
    return new Field(storage, ['(run)', ...axes], [runs, ...shape], [2 * gap * stride, ...strides], offset);
  });
}

const gapsBelow = (size: number): number[] => Array.from({ length: Math.ceil(Math.log2(size)) }, (_, n) => 2 ** n);

/** Pairs of entries, 1, 2, 4, … apart, trade their mass. The pairs that no cell of the data joins move together. */
export function drawByPairs(site: Site, script: Script, evidence: Evidence, alpha: number): void {
  const { workspace, factor } = site;
  const Z = workspace.field(factor);
  const hasCounts = observationsOf(factor).some(givesCounts);
  const entries = new Coordinates(script, Z, evidence, { shape: alpha, rate: 0, hasCounts });
  for (const axis of normalisedIndices(factor)) {
    const size = Z.extent.get(axis)!;
    if (entries.unknowns.has(axis)) {
      for (const position of entries.positions) {
        for (const gap of gapsBelow(size - position.get(axis)!)) {
          const pair = [position, new Map(position).set(axis, position.get(axis)! + gap)];
          const conditionals = pair.map((each) => entries.conditional(each));
          redraw(
            site,
            script,
            pair.map((each) => entries.at(Z, each)),
            conditionals,
            entries.between(pair[0], pair[1]),
          );
        }
      }
      continue;
    }
    entries.each((z, conditional) => {
      for (const gap of gapsBelow(size).filter((each) => 2 * each <= size)) {
        for (const first of new Set([0, size % (2 * gap)])) {
          const [shapes, curvatures, pulls] = Object.values(conditional).map((field) =>
            paired(field, axis, gap, first),
          );
          const sides = shapes.map((shape, n) => ({ shape, curvature: curvatures[n], pull: pulls[n] }));
          redraw(site, script, paired(z, axis, gap, first), sides, 0);
        }
      }
    });
  }
}
