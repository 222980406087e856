/** The posterior of random walks whose evidence is in information form, as part of a plan. */
import {
  add,
  div,
  ifLess,
  log,
  max,
  mul,
  sqrt,
  square,
  sub,
  type Expr,
  type Value,
} from '../../../kernels/formulas/expr.js';
import { elementLayout } from '../../../kernels/smooth.js';
import { cutSeries, factorKernel, smoothingPass, type Pass, type PassInputs } from '../../../kernels/smoother/pass.js';
import { floats, indices, type Storage } from '../../../kernels/storage.js';
import { einsum } from '../../plan/einsum.js';
import { Field, positionsAlong, type Extent } from '../../plan/field.js';
import type { Script } from '../../plan/script.js';
import { sum } from '../../plan/sums.js';

/** The axes of a walk's fields. No index of a model can have these names. */
export const [SERIES, STEP, STATE, OTHER_STATE] = ['(series)', '(step)', '(state)', "(state')"];

export class Walk {
  /** The evidence, for a density exp(eᵀx − xᵀJx / 2) at each step. Fill these before `smooth`. */
  readonly information: Field;
  readonly informationVector: Field;
  readonly mean: Field;
  readonly covariance: Field;
  private readonly padded: number;
  private readonly inputs: PassInputs;
  private readonly pass: Pass;

  constructor(
    private readonly series: number,
    readonly states: number,
    private readonly steps: number,
  ) {
    const sizes = { series, states, sensors: states };
    // A plan is made before its back end is chosen, and a GPU's short chunks cost the others little.
    const cut = cutSeries('any', steps, sizes);
    const padded = (this.padded = cut.chunks * cut.span);
    const tables = new Uint32Array(2 * series * padded).map((_, at) =>
      at % 2 ? Math.min((at >> 1) % padded, steps - 1) : at >> 1,
    );
    this.inputs = {
      rows: floats(series * padded * states * states),
      moves: floats(steps * 2 * states * states),
      tables: indices(tables),
      readings: floats(series * padded * 2 * states),
      offsets: floats(series * padded * states),
    };
    this.pass = smoothingPass({ ...sizes, ...cut }, this.inputs);
    this.information = Field.of(this.extent(OTHER_STATE));
    this.informationVector = Field.of(this.extent());
    this.mean = this.perStep(this.pass.outputs.mean);
    this.covariance = this.perStep(this.pass.outputs.covariance, states);
  }

  private extent(...more: string[]): Extent {
    return new Map([
      [SERIES, this.series],
      [STEP, this.steps],
      ...[STATE, ...more].map((axis) => [axis, this.states] as const),
    ]);
  }

  /** An array of the pass without its padding. Each entry of the state has one number, or `width` of them. */
  private perStep(storage: Storage, width?: number): Field {
    const [axes, shape] = [
      [SERIES, STEP, STATE],
      [this.series, this.padded, this.states],
    ];
    const field = width
      ? new Field(storage, [...axes, OTHER_STATE], [...shape, width])
      : new Field(storage, axes, shape);
    return field.slice(new Map([[STEP, [0, this.steps]]]));
  }

  /** Every series starts from 0, with `variance` in each entry. */
  setStart(script: Script, variance: Value): void {
    const { series, states: n } = this;
    const { length, noise, evidence } = elementLayout(n);
    const inStart = (stride: number, offset: number): Field =>
      new Field(this.pass.elements, [SERIES, STATE], [series, n], [length, stride], offset);
    script.assign(inStart(n + 1, noise), variance);
    // A start's evidence is never used, but combining divides by its precisions.
    script.assign(inStart(n + 2, evidence + n + 1), 1);
  }

  /** Over a gap, x ← `ar` x + noise of `variance`, for each entry of the state alike. Both may vary along `STEP`. */
  setMoves(script: Script, ar: Value, variance: Value): void {
    const { states: n, steps } = this;
    if (steps === 1) return;
    const diagonals = new Field(
      this.inputs.moves,
      [STEP, '(table)', STATE],
      [steps - 1, 2, n],
      [2 * n * n, n * n, n + 1],
    );
    script.assign(diagonals, ifLess(positionsAlong('(table)', 2), 1, ar, variance));
  }

  /** With `normal`, a source of noise, `mean` becomes a draw: the mean under a prior and readings that have been jolted. */
  smooth(script: Script, normal?: () => Expr): void {
    const { series, steps, padded } = this;
    const evidence = { information: this.information.storage, informationVector: this.informationVector.storage };
    const places = Uint32Array.from(
      { length: series * steps },
      (_, at) => Math.floor(at / steps) * padded + (at % steps),
    );
    for (const kernel of [factorKernel(this.states, evidence, places, this.inputs), ...this.pass.kernels]) {
      script.record(`smooth: ${kernel.stage} ${kernel.items} items of ${this.states} states`, kernel);
      if (normal && kernel.stage === 'factor') this.jolt(script, normal);
    }
  }

  private pairOf(storage: Storage): Field[] {
    return [0, 1].map((k) => this.perStep(storage, 2).at(OTHER_STATE, k));
  }

  private jolt(script: Script, normal: () => Expr): void {
    const { series, states: n, steps, inputs, pass } = this;
    const [value, precision] = this.pairOf(inputs.readings);
    script.assign(value, add(value, ifLess(0, precision, div(normal(), sqrt(max(precision, 1e-30))), 0)));
    const variances = new Field(inputs.moves, [STEP], [steps], [2 * n * n], n * n);
    script.assign(this.perStep(inputs.offsets), mul(sqrt(variances), normal()));
    const { length, noise, offset } = elementLayout(n);
    const vague = script.evaluate(new Field(pass.elements, [], [], [], noise));
    script.assign(
      new Field(pass.elements, [SERIES, STATE], [series, n], [length, 1], offset),
      mul(sqrt(vague), normal()),
    );
  }

  /**
   * For each gap, with x the state before it and d the change over it, the sums of E[x²], E[x d] and E[d²]. Sums of the
   * states alone would cancel in f32 where the steps are small. A draw has no variance.
   */
  gapMoments(script: Script, isDraw: boolean): Field[] {
    const diagonal = ({ storage, strides: [series, step, state], offset }: Field): Field =>
      new Field(storage, this.mean.axes, this.mean.shape, [series, step, state + 1], offset);
    const before = (field: Field): Field => field.slice(new Map([[STEP, [0, this.steps - 1]]]));
    const after = (field: Field): Field => field.slice(new Map([[STEP, [1, this.steps]]]));
    const variance = diagonal(this.covariance);
    const lag = before(diagonal(this.perStep(this.pass.outputs.lagCovariance, this.states)));
    const change = sub(after(this.mean), before(this.mean));
    const ofMeans = [square(before(this.mean)), mul(before(this.mean), change), square(change)];
    const spreads = [
      before(variance),
      sub(lag, before(variance)),
      add(sub(before(variance), lag), sub(after(variance), lag)),
    ];
    return ofMeans.map((term, k) => sum(script, isDraw ? term : add(term, spreads[k]), [STEP]));
  }

  /**
   * The posterior's divergence from the prior that it was smoothed under: the expected log density of the evidence, less
   * its log marginal density.
   */
  divergence(script: Script): Expr {
    const [value, precision] = this.pairOf(this.inputs.readings);
    const [innovation, innovationPrecision] = this.pairOf(this.pass.outputs.innovations);
    const other = (axis: string): string => (axis === STATE ? OTHER_STATE : axis);
    const predicted = einsum(
      script,
      [this.perStep(this.inputs.rows, this.states), this.mean.renamed(other)],
      this.mean.axes,
    );
    const narrowing: Expr = ifLess(0, innovationPrecision, log(div(precision, innovationPrecision)), 0);
    const misfit = mul(precision, square(sub(value, predicted)));
    const ofSensors = sum(script, sub(add(narrowing, mul(innovationPrecision, square(innovation))), misfit));
    return mul(1 / 2, sub(ofSensors, sum(script, mul(this.information, this.covariance))));
  }
}
