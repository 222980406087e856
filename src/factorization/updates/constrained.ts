/**
 * The updates of a factor under constraints and penalties. Each takes steps down the smooth part of the loss, and after each
 * step goes to the nearest point that the constraints allow, so they hold exactly after every update.
 */
import {
  abs,
  add,
  div,
  ifLess,
  max,
  min,
  mul,
  neg,
  sqrt,
  square,
  sub,
  type Expr,
  type Value,
} from '../../kernels/formulas/expr.js';
import { einsum } from '../plan/einsum.js';
import { pick, scalar, sizeOf, without, type Field, type Window } from '../plan/field.js';
import type { AddToTotal } from '../plan/plan.js';
import { largest, polarFactor, projectLines } from '../plan/projections.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { diagonalOf, layoutOf, twin, withPrecision } from '../plan/systems.js';
import { hiddenOf, type Factor } from '../problem/problem.js';
import { additiveRule } from './additive.js';
import type { Evidence, Site, Update } from './contract.js';
import { floorOf, multiply, ratioOf, safeExponent } from './mu.js';
import { wholePenalty } from './penalty.js';
import { stepDownhill } from './step.js';

/** What holds of one factor. The names are those of the priors, and the text values are indices. */
export interface Constraints {
  readonly nonnegative?: boolean;
  readonly ridge?: number;
  readonly l1?: number;
  readonly smooth?: { readonly over: string; readonly weight: number; readonly order: number };
  readonly unimodal?: string;
  readonly simplex?: string;
  readonly unit?: readonly string[];
  readonly orthonormal?: string;
}

/** Accelerated steps on one set of normal equations. They cost little beside forming those. */
const STEPS = 12;
/** The pull that keeps orthonormal columns in place along directions where the data says nothing, as a share of the rest. */
const INERTIA = 3e-6;
const TINY = 1e-30;

/** The factor's hidden indices, which tell its components apart. */
export const columnsOf = (factor: Factor, over: string): string[] => hiddenOf(factor).filter((index) => index !== over);

class Constrained {
  private readonly Z: Field;
  /** A projection is exact only if a step has one length along these axes. */
  private readonly evenAxes: readonly string[];

  constructor(
    private readonly site: Site,
    private readonly constraints: Constraints,
  ) {
    const { unimodal, simplex, unit = [], orthonormal } = constraints;
    this.Z = site.workspace.field(site.factor);
    this.evenAxes = [unimodal, simplex, orthonormal, ...unit].filter((axis) => axis !== undefined);
  }

  /** The differences that `smooth` penalises, if the axis is long enough to have any. */
  private differences(
    z: Field,
    weigh = (weight: number): number => weight,
  ): { windows: Window[]; weights: number[]; value: Expr } | undefined {
    const { smooth } = this.constraints;
    const count = smooth ? z.extent.get(smooth.over)! - smooth.order : 0;
    if (!smooth || count < 1) return undefined;
    const weights = (smooth.order === 1 ? [-1, 1] : [1, -2, 1]).map(weigh);
    const windows = weights.map((_, first): Window => new Map([[smooth.over, [first, first + count]]]));
    return { windows, weights, value: add(...weights.map((weight, n) => mul(weight, z.slice(windows[n])))) };
  }

  /** The slope of that penalty. With `weigh` as `Math.abs`, it is the sum of the slope's positive and negative parts. */
  private roughness(script: Script, z: Field, weigh?: (weight: number) => number): Value {
    const differences = this.differences(z, weigh);
    if (!differences) return 0;
    const [value, slope] = [
      script.evaluate(mul(this.constraints.smooth!.weight, differences.value)),
      script.like(z, 0),
    ];
    differences.windows.forEach((window, n) =>
      script.assign(slope.slice(window), add(slope.slice(window), mul(differences.weights[n], value))),
    );
    return slope;
  }

  /** A bound on its curvature. */
  private get stiffness(): number {
    const { smooth } = this.constraints;
    return smooth ? smooth.weight * 4 ** smooth.order : 0;
  }

  /** The penalties beside the ridge, which is the site's. */
  addPenalties(z: Field, addToTotal: AddToTotal): void {
    const [{ l1, smooth }, differences] = [this.constraints, this.differences(z)];
    if (l1) addToTotal(abs(z), l1);
    if (differences) addToTotal(square(differences.value), smooth!.weight / 2);
  }

  private even(script: Script, curvature: Value): Field {
    return largest(script, script.evaluate(max(curvature, TINY)), this.evenAxes);
  }

  /** The allowed point that best trades its squared distance from the value against `length` times the L1 penalty. */
  nearest(script: Script, value: Expr, length: Value = 0): Field {
    const { Z, site } = this;
    const { l1 = 0, unimodal, simplex, orthonormal } = this.constraints;
    const { isSigned } = site.factor;
    if (orthonormal)
      return polarFactor(script, script.like(Z, value), orthonormal, columnsOf(site.factor, orthonormal));

    const threshold = mul(l1, length);
    let point = l1 && !isSigned ? sub(value, threshold) : value;
    const least = isSigned || simplex ? undefined : 0;
    if (unimodal) point = projectLines(script, point, Z.extent, unimodal, { set: 'unimodal', least });
    if (simplex) point = projectLines(script, point, Z.extent, simplex, { set: 'simplex' });
    if (!isSigned) point = max(point, 0);
    else if (l1) point = sub(point, min(max(point, neg(threshold)), threshold));

    return this.normalised(script, point);
  }

  /** The value at the sum or the length that it must have. */
  private normalised(script: Script, point: Expr): Field {
    const { Z } = this;
    const { simplex, unit } = this.constraints;
    const along = simplex ? [simplex] : unit;
    if (!along) return script.like(Z, point);
    const [held, others] = [script.like(Z, point), [...without(Z.extent, along).keys()]];
    if (simplex) return script.like(Z, div(held, max(sum(script, held, others), TINY)));
    const squares = sum(script, square(held), others);
    return script.like(Z, ifLess(TINY, squares, div(held, sqrt(squares)), sizeOf(pick(Z.extent, along)) ** -0.5));
  }

  /** Proximal gradient steps with momentum (Beck and Teboulle 2009), on the normal equations. */
  quadratic(script: Script, evidence: Evidence): void {
    const { Z, site } = this;
    const { l1 = 0, unimodal, unit, orthonormal } = this.constraints;
    const equations = withPrecision(evidence.equations(script).both(), site.penalty.precision);
    const { unknowns } = equations;
    const matrix = script.evaluate(equations.matrix, layoutOf(equations).square);
    const right = script.like(Z, equations.right);
    const twinned = (field: Field): Field => field.renamed((axis) => (unknowns.has(axis) ? twin(axis) : axis));
    const downhill = (z: Field): Expr =>
      sub(right, add(einsum(script, [matrix, twinned(z)], z.axes), this.roughness(script, z)));
    // Gershgorin's bound, on the matrix scaled to a unit diagonal.
    const roots = script.evaluate(sqrt(max(diagonalOf(matrix), TINY)));
    const bound = mul(roots, sum(script, div(abs(matrix), twinned(roots)), roots.axes));

    if (orthonormal) {
      // Orthonormal columns give the same z' A z whatever they are, if the rows share A. Then one step is exact.
      const columns = columnsOf(site.factor, orthonormal);
      const isShared =
        !matrix.axes.includes(orthonormal) && [...unknowns.keys()].every((axis) => columns.includes(axis));
      const pull = script.like(
        Z,
        add(
          isShared ? sub(right, this.roughness(script, Z)) : add(downhill(Z), mul(this.even(script, bound), Z)),
          mul(this.stiffness, Z),
        ),
      );
      const size = sqrt(sum(script, square(pull), [...without(Z.extent, [orthonormal, ...columns]).keys()]));
      return script.assign(Z, this.nearest(script, ifLess(1e-18, size, add(div(pull, size), mul(INERTIA, Z)), Z)));
    }

    const length = script.evaluate(div(1, this.even(script, add(bound, this.stiffness))));
    const stepFrom = (z: Field): Field => this.nearest(script, add(z, mul(length, downhill(z))), length);
    const first = stepFrom(Z);
    let [before, last] = [first, first];
    for (let step = 1; step < STEPS; step++) {
      const pushed = script.like(Z, add(last, mul(scalar((step - 1) / (step + 2)), sub(last, before))));
      [before, last] = [last, stepFrom(pushed)];
    }
    if (!unimodal && !unit) return script.assign(Z, last);
    // Those sets are not convex, so only the first step is sure to gain.
    const ofSmooth = mul(0.5, sub(last, first), add(downhill(last), downhill(first)));
    const gain = sum(script, sub(ofSmooth, mul(l1, sub(abs(last), abs(first)))));
    script.assign(Z, ifLess(gain, 0, first, last));
  }

  /**
   * A multiplicative update. Raising both parts of the slope alike only shortens the step, and once the denominator is even
   * along a line, the best point of a simplex is a rescaling and the best unimodal one is the nearest.
   */
  ratio(script: Script): void {
    const { Z, site } = this;
    const { l1 = 0, smooth, unimodal, simplex, unit } = this.constraints;
    const [ofData, overData] = ratioOf(site, script);
    const [slope, spread] = [this.roughness(script, Z), this.roughness(script, Z, Math.abs)];
    let N = add(ofData, smooth ? max(mul(0.5, sub(spread, slope)), 0) : 0);
    let D = add(overData, l1, mul(site.penalty.precision, Z), smooth ? mul(0.5, add(spread, slope)) : 0);
    if (unit) {
      // The slope along the sphere (Eggert and Körner 2004).
      const radial = (part: Expr): Expr => mul(Z, sum(script, mul(part, Z), [...without(Z.extent, unit).keys()]));
      [N, D] = [add(N, radial(D)), add(D, radial(N))];
    }
    const exponent = site.settings.exponent ?? Math.min(safeExponent(site), smooth ? 1 / 2 : 1);
    const bare = { ...site, penalty: wholePenalty() };
    if (unimodal ?? simplex) {
      const even = div(largest(script, script.like(Z, max(D, TINY)), [unimodal ?? simplex!]), exponent);
      multiply(bare, script, add(N, max(sub(even, D), 0)), even, 1);
    } else multiply(bare, script, N, D, exponent);
    script.assign(Z, this.rescaled(script, Z));
  }

  /** An allowed point near a positive one. It has no new zeros, which a multiplicative update could not leave. */
  rescaled(script: Script, z: Field): Field {
    const { unimodal } = this.constraints;
    return this.normalised(script, unimodal ? projectLines(script, z, z.extent, unimodal, { set: 'unimodal' }) : z);
  }

  /** One step under any likelihood, with a length that cannot raise the loss. */
  gradient(script: Script): void {
    const { Z, site } = this;
    // Momentum may have pushed the factor out of bounds, and a step may be declined.
    script.assign(Z, this.nearest(script, Z));
    const slope = this.roughness(script, Z);
    const rule = additiveRule(site, script);
    const even = this.even(script, add(max(rule.curvature, 0), this.stiffness));
    const nearest = (value: Expr, length: Expr): Field => this.nearest(script, value, length);
    stepDownhill(
      site,
      script,
      { ...rule, curvature: even },
      { slope, nearest, addPenalties: this.addPenalties.bind(this) },
    );
  }
}

export function constrained(site: Site, constraints: Constraints, form: 'quadratic' | 'ratio' | 'gradient'): Update {
  const [own, Z] = [new Constrained(site, constraints), site.workspace.field(site.factor)];

  return {
    floor: form === 'ratio' ? floorOf(site) : undefined,
    start: (script) => script.assign(Z, form === 'ratio' ? own.rescaled(script, Z) : own.nearest(script, Z)),
    record: (script, evidence) => own[form](script, evidence),
    addLoss: (_, addToTotal) => own.addPenalties(Z, addToTotal),
  };
}
