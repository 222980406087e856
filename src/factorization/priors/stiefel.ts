/**
 * Draws of orthonormal columns, whose prior is uniform. Given the other factors their density is of the Bingham-von Mises-Fisher
 * family (Hoff 2009). In place of Hoff's eigenvectors for each column, which take cubic time, all the columns move at once by
 * Hamiltonian Monte Carlo with constraints (Brubaker, Salzmann and Urtasun 2012), and a Metropolis test makes the move exact.
 */
import {
  abs,
  add,
  div,
  exp,
  floor,
  ifLess,
  log,
  max,
  min,
  mul,
  sqrt,
  square,
  sub,
  type Expr,
  type Value,
} from '../../kernels/formulas/expr.js';
import { einsum, einsumAndFinish } from '../plan/einsum.js';
import { pick, positionsAlong, sizeOf, unite, without, type Extent, type Field } from '../plan/field.js';
import { polarFactor } from '../plan/projections.js';
import type { Script } from '../plan/script.js';
import { evaluateAll, sum } from '../plan/sums.js';
import { identity, twin, twinsOf } from '../plan/systems.js';
import { columnsOf } from '../updates/constrained.js';
import type { Planner, Site } from '../updates/contract.js';
import { densityOf, type Density } from '../updates/density.js';

const LEAPS = 8;
/** Where the data say nothing, a leap turns a column by up to this angle, and a move by about a right angle. */
const LONGEST_LEAP = 0.25;
/** Rounds that bring a leap back to the manifold. Each cuts the error by about the angle of the leap. */
const RETURNS = 10;
/** A move is refused if the last of those rounds still changed the cosines between columns by this much. */
const UNSETTLED = 1e-5;
/** The leaps are tuned until this share of the moves passes. The tuning fades as 1 / sweeps, which leaves the chain its limit. */
const [PASSING, TUNING_SWEEPS] = [0.8, 20];
/** The most that the tuning multiplies or divides the data's curvature by, as a logarithm. */
const MOST_TUNING = 14;
/** Gives a start with dependent columns a full rank. */
const JITTER = 1e-6;

const clamped = (value: Value, bound: number): Expr => min(max(value, -bound), bound);

/** The matrices of one factor. Small matrices are over the twins of the columns, and then the columns. */
class Manifold {
  readonly Z: Field;
  readonly rows: number;
  readonly columns: Extent;
  /** All axes but that of the rows. */
  readonly across: Extent;
  private readonly small: Extent;

  constructor(
    { workspace, factor }: Site,
    readonly over: string,
  ) {
    this.Z = workspace.field(factor);
    this.rows = this.Z.extent.get(over)!;
    this.columns = pick(this.Z.extent, columnsOf(factor, over));
    this.across = without(this.Z.extent, [over]);
    this.small = unite([without(this.across, [...this.columns.keys()]), twinsOf(this.columns), this.columns]);
  }

  private twinned(field: Field): Field {
    return field.renamed((axis) => (this.columns.has(axis) ? twin(axis) : axis));
  }

  /** A' B. */
  private cross(script: Script, A: Field, B: Field): Field {
    return einsum(script, [this.twinned(A), B], [...this.small.keys()]);
  }

  /** V + U S. */
  private plus(script: Script, V: Field, U: Field, S: Expr): Field {
    return script.like(V, add(V, einsum(script, [this.twinned(U), script.evaluate(S, this.small)], V.axes)));
  }

  /** A formula of M' M. */
  private ofGram(script: Script, M: Field, finish: (gram: Expr) => Expr): Field {
    const right = M.renamed((axis) => (this.across.has(axis) ? axis : twin(axis)));
    return einsumAndFinish(script, [[this.twinned(right), right]], this.small, (gram) => [finish(gram)])[0];
  }

  /** The force that holds two columns at a right angle moves each by its share of their inverse masses. */
  private shares(lightness: Field): Expr {
    return div(lightness, add(lightness, this.twinned(lightness)));
  }

  /** The velocity less what would take U off the manifold. */
  tangent(script: Script, U: Field, velocity: Expr, lightness: Field): Field {
    const V = script.like(U, velocity);
    const B = this.cross(script, U, V);
    const axes = [...this.columns.keys()];
    const swapped = new Map(axes.flatMap((axis) => [[axis, twin(axis)] as const, [twin(axis), axis] as const]));
    const transposed = B.renamed((axis) => swapped.get(axis) ?? axis);
    return this.plus(script, V, U, mul(-1, this.shares(lightness), add(B, transposed)));
  }

  /** A tangent velocity plus the force that lands U + V on the manifold, and the mean square of what is left unsettled. */
  landing(script: Script, U: Field, V: Field, lightness: Field): [step: Field, unsettled: Expr] {
    const free = script.like(U, add(U, V));
    // The force changes only the part U M that lies in the span of U.
    const first = this.cross(script, U, free);
    const whole = this.cross(script, free, free);
    const wanted = this.ofGram(script, first, (gram) => add(identity(this.columns), sub(gram, whole)));
    const shares = script.evaluate(this.shares(lightness), this.small);
    let [before, M] = [first, first];
    for (let round = 0; round < RETURNS; round++) {
      before = M;
      M = this.ofGram(script, before, (gram) => sub(before, mul(shares, clamped(sub(gram, wanted), 1))));
    }
    const unsettled = div(sum(script, square(sub(M, before))), sizeOf(this.small));
    return [this.plus(script, V, U, sub(M, first)), unsettled];
  }
}

/** RATTLE (Andersen 1983), in steps of one unit of time. Gives the end, and the logarithm of its chance to pass. */
function trajectory(
  script: Script,
  manifold: Manifold,
  density: Density,
  lightness: Field,
  noise: Expr,
): [end: Field, gain: Field] {
  const { Z } = manifold;
  const kicked = (V: Field, U: Field, time: number): Field =>
    manifold.tangent(script, U, add(V, mul(time, lightness, density.uphill(U))), lightness);
  const first = manifold.tangent(script, Z, mul(sqrt(lightness), noise), lightness);
  let [U, V] = [Z, first];
  let worst: Value = 0;
  for (let leap = 0; leap < LEAPS; leap++) {
    const [step, unsettled] = manifold.landing(script, U, kicked(V, U, leap ? 1 : 0.5), lightness);
    // The bounds only keep the numbers of a failed move finite.
    [U, V] = evaluateAll(script, [clamped(add(U, step), 2), clamped(step, 2)], pick(Z.extent, Z.memoryOrder));
    worst = script.evaluate(max(worst, unsettled));
  }
  const last = kicked(V, U, 0.5);
  const slowing = sum(script, div(sub(square(first), square(last)), mul(2, lightness)));
  return [U, script.evaluate(ifLess(worst, UNSETTLED ** 2, add(density.gain(Z, U), slowing), -1e30))];
}

export const drawOrthonormal: Planner = (site) => {
  const { workspace, factor, streams } = site;
  const manifold = new Manifold(site, site.options.over as string);
  const { Z, rows, columns, across, over } = manifold;
  const tuning = workspace.stateField(`${factor.name}.tuning`);
  const pass = (script: Script, proposed: Field, gain: Expr): void =>
    script.assign(Z, ifLess(0, script.evaluate(sub(gain, log(streams.uniforms()()))), proposed, Z));

  /** No path changes the sign of a square matrix's determinant, so a column is offered the other sign. */
  const reflect = (script: Script, density: Density): void => {
    const misses = [...across].map(([axis, size]) => {
      const chosen = script.evaluate(floor(mul(size, streams.uniforms()())));
      return abs(sub(positionsAlong(axis, size), chosen));
    });
    const proposed = script.like(Z, mul(Z, ifLess(add(...misses), 0.5, -1, 1)));
    pass(script, proposed, density.gain(Z, proposed));
  };

  return {
    start(script) {
      const jittered = script.like(Z, add(Z, mul(JITTER, streams.normal(Z))));
      script.assign(Z, polarFactor(script, jittered, over, [...columns.keys()]));
    },
    record(script, evidence) {
      const density = densityOf(site, script, evidence, rows ** -0.5);
      // Masses that differed from row to row would bend the uniform prior. A flat density has the curvature of the sphere.
      const curvature = div(sum(script, density.curvature.over(Z.extent), [...across.keys()]), rows);
      const mass = add(rows, mul(exp(tuning), max(curvature, 0)));
      // Leaps of one length could lead back to the start each time.
      const leap = script.evaluate(mul(LONGEST_LEAP / 2, add(1, streams.uniforms()())));
      const lightness = script.evaluate(max(div(square(leap), mass), 1e-30), across);
      const [end, gain] = trajectory(script, manifold, density, lightness, streams.normal(Z));
      pass(script, end, gain);
      const miss = sub(PASSING, exp(min(max(gain, -30), 0)));
      const fading = div(2 * TUNING_SWEEPS, add(streams.step, TUNING_SWEEPS));
      script.assign(tuning, clamped(add(tuning, mul(fading, miss)), MOST_TUNING));
      if (sizeOf(columns) === rows) reflect(script, density);
    },
  };
};
