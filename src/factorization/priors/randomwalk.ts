/** A factor with a `randomwalk` prior: its posterior on the back end, and its dynamics on the host. */
import { add, mul, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import { rowMajorStrides } from '../../tensor/shape.js';
import type { DenseTensor } from '../../tensor/types.js';
import { twin, twinsOf, type Equations } from '../plan/systems.js';
import type { Prior } from '../language/model.js';
import { einsum } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field, pick, sizeOf, unite, without, type Extent } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import type { Factor } from '../problem/problem.js';
import type { Tensors } from '../solvers/solver.js';
import type { Workspace } from '../delta/workspace.js';
import { learnDynamics } from './walks/dynamics.js';
import { stepShare, unknownsOf } from '../dynamic/equations.js';
import { summedAxes, type Uncertainty } from '../delta/moments.js';
import { readTimeline, type Timeline } from '../problem/timeline.js';
import { SERIES, STEP, Walk, type Dynamics } from './walks/walk.js';

export type WalkingFactor = Factor & { readonly prior: Prior & { name: 'randomwalk' } };

export const isWalking = (factor: Factor): factor is WalkingFactor =>
  factor.prior?.name === 'randomwalk' && !factor.fixed;

export function timelineOf({ prior, indices, shape, labels }: WalkingFactor): Timeline {
  const axis = indices.indexOf(prior.over);
  return readTimeline(prior.over, shape[axis], labels[axis]);
}

/** Variances against the square of the factor's scale: of its first step, and of a step at first and at the least. */
const [VAGUE, FIRST_STEP, LEAST_STEP] = [100, 0.1, 1e-12];

export class Walking implements Uncertainty {
  readonly summed: readonly number[];
  readonly covariance: Field;
  /** The posterior's divergence from the prior. */
  readonly divergence: Field;
  dynamics: Dynamics = { ar: 1, variance: 1 };
  private readonly gapMoments: Field[];
  private readonly given: Partial<Dynamics>;
  private readonly timeline: Timeline;
  private readonly walk: Walk;
  /** The axes along which there are separate walks, and those of one state. */
  private readonly series: Extent;
  private readonly state: Extent;
  /** 1 at each position of the factor's time axis and its step, if the two orders differ. */
  private readonly ordering?: SparseField;

  constructor(
    private readonly workspace: Workspace,
    readonly factor: WalkingFactor,
    private readonly scale: number,
  ) {
    const { name, indices, prior } = factor;
    const { extent } = workspace.field(factor);
    this.given = { ar: prior.ar === 'learn' ? undefined : (prior.ar ?? 1), variance: prior.sd && prior.sd ** 2 };
    const { order, gaps } = (this.timeline = timelineOf(factor));
    this.state = unknownsOf(workspace, factor);
    this.series = without(extent, [prior.over, ...this.state.keys()]);
    this.walk = new Walk(sizeOf(this.series), sizeOf(this.state), gaps);

    this.summed = summedAxes(workspace.problem.model, factor);
    const rows = without(extent, [...this.state.keys()]);
    const packed = workspace.stateField(`${name}.covariance`, unite([rows, this.state, twinsOf(this.state)]));
    this.covariance = packed.over(pick(packed.extent, [...indices, ...this.summed.map((axis) => twin(indices[axis]))]));
    this.divergence = workspace.stateField(`${name}.divergence`);
    const parts = gaps.length ? ['level', 'slope', 'change'] : [];
    this.gapMoments = parts.map((part) => workspace.stateField(`${name}.${part}`, new Map([[STEP, gaps.length]])));
    if (order.some((position, step) => position !== step)) {
      const coords = [Uint32Array.from(order), Uint32Array.from(order.keys())];
      const entries = new Entries({
        coords,
        values: new Float32Array(order.length).fill(1),
        shape: [order.length, order.length],
      });
      this.ordering = new SparseField(entries, [prior.over, STEP]);
    }
  }

  /** A field of the walk, with the factor's own axes in place of its series and its states. */
  private unfolded(field: Field, inner: Extent): Field {
    const steps = this.timeline.order.length;
    const extent = unite([this.series, new Map([[this.ordering ? STEP : this.factor.prior.over, steps]]), inner]);
    const outer = rowMajorStrides([...this.series.values()]).map((stride) => stride * field.strideOf(SERIES));
    const strides = [...outer, field.strideOf(STEP), ...rowMajorStrides([...inner.values()])];
    return new Field(field.storage, [...extent.keys()], [...extent.values()], strides);
  }

  /** Takes a value from the order of the factor to that of time, or back. */
  private reordered(script: Script, value: Expr, target: Field): Expr {
    if (!this.ordering) return value;
    const [own, other] = target.axes.includes(STEP) ? [STEP, this.factor.prior.over] : [this.factor.prior.over, STEP];
    const source = script.evaluate(value, target.renamed((axis) => (axis === own ? other : axis)).extent);
    return einsum(script, [this.ordering, source], target.axes);
  }

  /** Sets the factor to its posterior mean, and keeps what the loss and the learning need. */
  update(script: Script, { matrix, right }: Equations): void {
    const { walk, state, workspace, factor } = this;
    const square = unite([state, twinsOf(state)]);
    const copy = (target: Field, value: Expr): void => script.assign(target, this.reordered(script, value, target));
    copy(this.unfolded(walk.information, square), matrix);
    copy(this.unfolded(walk.informationVector, state), right);
    walk.smooth(script);
    const Z = workspace.field(factor);
    script.assign(
      Z,
      stepped(Z, this.reordered(script, this.unfolded(walk.mean, state), Z), stepShare(workspace, factor)),
    );
    copy(this.covariance, this.unfolded(walk.covariance, square));

    if (this.gapMoments.length)
      walk.gapMoments(script).forEach((moment, k) => script.assign(this.gapMoments[k], moment));
    const terms: Value[] = [];
    walk.addDivergence(script, (value, scale = 1) => terms.push(mul(scale, sum(script, value))));
    script.assign(this.divergence, add(...terms));
  }

  start(): void {
    this.dynamics = { ar: this.given.ar ?? 1, variance: this.given.variance ?? FIRST_STEP * this.scale ** 2 };
    this.walk.setStart(this.workspace.session, new Float64Array(this.walk.states), VAGUE * this.scale ** 2);
  }

  /** Readies the next update, first learning from the last one if there was one. */
  async prepare(hasPosterior: boolean): Promise<void> {
    const { given, timeline, workspace } = this;
    if (hasPosterior && timeline.gaps.length && (given.ar === undefined || given.variance === undefined)) {
      const moments = (await workspace.read(this.gapMoments)).map(({ data }) => data);
      const entries = sizeOf(this.series) * sizeOf(this.state);
      this.dynamics = await learnDynamics(
        this.dynamics,
        given,
        timeline.gaps,
        moments,
        entries,
        LEAST_STEP * this.scale ** 2,
      );
    }
    this.walk.setDynamics(workspace.session, this.dynamics);
  }

  async posterior(): Promise<Tensors> {
    const [covariance] = await this.workspace.read([this.covariance]);
    const { shape } = this.factor;
    const stride = shape.map((_, axis) => {
      const second = this.summed.indexOf(axis);
      return covariance.stride[axis] + (second < 0 ? 0 : covariance.stride[shape.length + second]);
    });
    const variances: DenseTensor = { ...covariance, shape: [...shape], stride };
    return { sd: rowMajor(contiguous(variances).map(Math.sqrt), shape), covariance };
  }
}

/** The share of the way from a value to its target. */
export function stepped(from: Field, to: Expr, share: number): Expr {
  return share === 1 ? to : add(from, mul(share, sub(to, from)));
}
