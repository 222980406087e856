/** A scaled gradient step in one factor, whose length is found on the back end so that the loss cannot rise. */
import {
  abs,
  add,
  div,
  ifLess,
  max,
  min,
  mul,
  neg,
  square,
  sub,
  type Expr,
  type Value,
} from '../../kernels/formulas/expr.js';
import { lossOf } from '../language/likelihood.js';
import type { Field } from '../plan/field.js';
import type { AddToTotal } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { observationsOf } from '../problem/problem.js';
import type { Site } from './contract.js';
import { floorOf } from './mu.js';
import { addPenalty } from './penalty.js';

/** The second trial's length is within these multiples of the first's. */
const [SHORTEST, LONGEST] = [0.05, 4];
/** A length is never remembered as less than this, so that it can grow back. */
const LEAST_LENGTH = 1e-12;
/** A nonnegative entry keeps at least this share of its value in one step. */
const KEPT_SHARE = 0.1;
const TINY = 1e-36;

export interface StepRule {
  /** What the data's gradient is divided by. A prior adds its own curvature. */
  readonly curvature: Expr;
  /** The first sweep's trial length, and the most that a length may be. */
  readonly firstLength: number;
  readonly mostLength: number;
}

/** Penalties and constraints beyond the site's. */
export interface Restraint {
  /** Of the penalties that have one. */
  readonly slope: Value;
  addPenalties(Z: Field, addToTotal: AddToTotal): void;
  /** Where a step to this value ends, if it was `length` times the slope. */
  nearest(value: Expr, length: Expr): Field;
}

/** The part of the loss that depends on the factor, with `Z` in its place. */
function lossWith({ workspace, factor, penalty }: Site, script: Script, Z: Field, restraint?: Restraint): Field {
  const parts: Expr[] = [];
  const addToTotal: AddToTotal = (value, scale = 1) => {
    if (value.op !== 'constant') parts.push(mul(scale, sum(script, value)));
  };
  const values = new Map(workspace.values).set(factor.name, Z);
  for (const observed of observationsOf(factor))
    workspace.addCells(script, addToTotal, observed, lossOf(observed), values);
  addPenalty(penalty, factor, Z, addToTotal);
  restraint?.addPenalties(Z, addToTotal);
  return script.evaluate(add(...parts));
}

/** Where a parabola has its minimum, as a multiple of a step that changed the loss by `change` and promised a fall of `promised`. */
function bestMultiple(change: Expr, promised: Expr): Expr {
  const vertex = div(promised, max(mul(2, add(change, promised)), max(div(promised, LONGEST), TINY)));
  // A step too short to change the loss at all says nothing of its curvature.
  const multiple = ifLess(0, abs(change), max(vertex, SHORTEST), LONGEST);
  return ifLess(change, 1e37, multiple, SHORTEST);
}

/** Tries the last sweep's length, then the best one by interpolation, and keeps whichever of them and no step is lowest. */
export function stepDownhill(site: Site, script: Script, rule: StepRule, restraint?: Restraint): void {
  const { workspace, factor } = site;
  const Z = workspace.field(factor);
  const hold = (value: Value): Field => script.like(Z, value);
  const [ofData] = workspace.delta(script, factor, (observed) => [observed.likelihood.gradient(observed).downhill]);
  const { shape, rate, precision } = site.penalty;
  const positive = max(Z, 1e-15);
  const downhill = hold(
    add(
      restraint ? sub(ofData, restraint.slope) : ofData,
      -rate,
      mul(-precision, Z),
      shape > 1 ? div(shape - 1, positive) : 0,
    ),
  );
  const curvature = add(max(rule.curvature, 0), precision, shape > 1 ? div(shape - 1, square(positive)) : 0);
  // Without curvature there is no data, and only a gamma prior's rate pulls on the entry.
  const direction = hold(ifLess(TINY, curvature, div(downhill, curvature), rate ? neg(Z) : 0));

  const least = factor.isSigned ? undefined : max(mul(KEPT_SHARE, Z), min(Z, floorOf(site)));
  const trial = (length: Expr): { length: Field; point: Field; loss: Field } => {
    const held = script.evaluate(min(length, rule.mostLength));
    const moved = add(Z, mul(held, direction));
    const point = restraint?.nearest(moved, div(held, curvature)) ?? hold(least ? max(moved, least) : moved);
    return { length: held, point, loss: lossWith(site, script, point, restraint) };
  };
  const remembered = workspace.stateField(`${factor.name}.step`);
  const now = lossWith(site, script, Z, restraint);
  const first = trial(ifLess(0, remembered, remembered, rule.firstLength));
  const step = sub(first.point, Z);
  const promised = sum(script, restraint ? div(mul(curvature, square(step)), first.length) : mul(downhill, step));
  const second = trial(mul(first.length, bestMultiple(sub(first.loss, now), promised)));

  const lower = ifLess(first.loss, now, first.loss, now);
  script.assign(Z, ifLess(second.loss, lower, second.point, ifLess(first.loss, now, first.point, Z)));
  script.assign(remembered, max(second.length, LEAST_LENGTH));
}
