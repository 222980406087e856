/** The walks of one factor: its axes as theirs, their dynamics, and their smoothing. */
import { mul, type Expr } from '../../../kernels/formulas/expr.js';
import { rowMajorStrides } from '../../../tensor/shape.js';
import { membership } from '../../../tensor/sparse.js';
import type { Parameter } from '../../delta/workspace.js';
import { einsum } from '../../plan/einsum.js';
import { Entries, SparseField } from '../../plan/entries.js';
import { Field, sizeOf, unite, without, type Extent } from '../../plan/field.js';
import type { Script } from '../../plan/script.js';
import { twinsOf, type Equations } from '../../plan/systems.js';
import type { Factor } from '../../problem/problem.js';
import { readTimeline, type Timeline } from '../../problem/timeline.js';
import type { Site } from '../../updates/contract.js';
import { learnDynamics } from './dynamics.js';
import { movesOver } from './gaps.js';
import { seasonsOf } from './seasons.js';
import { SERIES, STEP, Walk } from './walk.js';

export type WalkOptions = {
  readonly over: string;
  readonly sd?: number;
  readonly ar?: number | 'learn';
  readonly season?: number;
};

const PHASE = '(phase)';

export function timelineOf({ indices, shape, labels }: Factor, over: string): Timeline {
  const axis = indices.indexOf(over);
  return readTimeline(over, shape[axis], labels[axis]);
}

/** 1 at each step and its position on the time axis, if the two orders differ. */
export function orderingOf(order: readonly number[], time: string): SparseField | undefined {
  if (order.every((position, step) => position === step)) return undefined;
  return new SparseField(new Entries(membership(order, [order.length, order.length])), [STEP, time]);
}

/** Variances against the square of the walk's scale: of its first state, and of a step at first and at the least. */
export const VAGUE = 100;
const [FIRST_STEP, LEAST_STEP] = [0.1, 1e-12];

export class Walking {
  /** The posterior's divergence from the prior. */
  readonly divergence: Field;
  private readonly parameters: [sd: Parameter, ar: Parameter, scale: Parameter];
  private readonly gapMoments: Field[];
  private readonly gaps: Float64Array;
  private readonly walk: Walk;
  /** The axes along which there are separate walks. */
  private readonly series: Extent;
  /** 1 at each phase, step and position on the time axis that go together, unless the steps are the positions. */
  private readonly ordering?: SparseField;

  /** `state` has the axes of one state. */
  constructor(
    private readonly site: Site<WalkOptions>,
    private readonly state: Extent,
    scale: number,
  ) {
    const { workspace, factor, options } = site;
    const { name } = factor;
    const { over, season = 1 } = options;
    const timeline = timelineOf(factor, over);
    const { phases, cycles, phaseCount, gaps } = seasonsOf(timeline, season);
    this.gaps = gaps;
    const ar = options.ar === 'learn' ? undefined : (options.ar ?? 1);
    this.parameters = [
      workspace.parameter(`${name}.sd`, { stated: options.sd, first: Math.sqrt(FIRST_STEP) * scale, isShown: true }),
      workspace.parameter(`${name}.ar`, { stated: ar, first: 1, isShown: true }),
      workspace.parameter(`${name}.scale`, { first: scale, isShown: false }),
    ];
    const rows = without(workspace.field(factor).extent, [over, ...state.keys()]);
    this.series = season > 1 ? new Map([...rows, [PHASE, phaseCount]]) : rows;
    this.walk = new Walk(sizeOf(this.series), sizeOf(state), gaps.length + 1);
    this.divergence = workspace.stateField(`${name}.divergence`);
    const learns = gaps.length && this.parameters.slice(0, 2).some((parameter) => parameter.state === 'learned');
    const parts = learns ? ['level', 'slope', 'change'] : [];
    this.gapMoments = parts.map((part) => workspace.stateField(`${name}.${part}`, new Map([[STEP, gaps.length]])));
    const list = {
      coords: [phases, cycles, phases.map((_, position) => position)],
      values: new Float32Array(phases.length).fill(1),
      shape: [phaseCount, gaps.length + 1, phases.length],
    };
    this.ordering =
      season > 1 ? new SparseField(new Entries(list), [PHASE, STEP, over]) : orderingOf(timeline.order, over);
  }

  /** A field of the walk, with the factor's own axes in place of its series and its states. */
  private unfolded(field: Field, inner: Extent): Field {
    const steps = this.gaps.length + 1;
    const extent = unite([this.series, new Map([[this.ordering ? STEP : this.site.options.over, steps]]), inner]);
    const outer = rowMajorStrides([...this.series.values()]).map((stride) => stride * field.strideOf(SERIES));
    const strides = [...outer, field.strideOf(STEP), ...rowMajorStrides([...inner.values()])];
    return new Field(field.storage, [...extent.keys()], [...extent.values()], strides);
  }

  /** Copies a value from the order of the factor to that of time, or back. */
  private copy(script: Script, target: Field, value: Expr): Field {
    const { ordering } = this;
    const source =
      ordering &&
      script.evaluate(value, unite([without(ordering.extent, target.axes), without(target.extent, ordering.axes)]));
    script.assign(target, source ? einsum(script, [ordering, source], target.axes) : value);
    return target;
  }

  /** Hands the parameters to the smoother. */
  start(script: Script): void {
    const [, , scale] = this.parameters;
    this.walk.setStart(script, mul(VAGUE, scale.field, scale.field));
    this.setMoves(script);
  }

  private setMoves(script: Script): void {
    const [sd, ar] = this.parameters;
    if (!this.gaps.length) return;
    const { coefficient, variance } = movesOver(STEP, this.gaps, ar.value);
    this.walk.setMoves(script, coefficient, mul(sd.field, sd.field, variance));
  }

  /** Learns the dynamics from the last sweep, if there was one. */
  private learn(script: Script): void {
    const [sd, ar, scale] = this.parameters;
    const { mode, streams } = this.site;
    const evidence = { gaps: this.gaps, moments: this.gapMoments, entries: sizeOf(this.series) * sizeOf(this.state) };
    const leastVariance = mul(LEAST_STEP, scale.field, scale.field);
    learnDynamics(script, { sd, ar, leastVariance }, evidence, mode === 'draw' ? streams : undefined);
    this.setMoves(script);
  }

  /** Gives the mean of the posterior under the evidence, and sets `covariance`. With none, it gives a draw. */
  smooth(script: Script, { matrix, right }: Omit<Equations, 'unknowns'>, covariance?: Field): Field {
    const { walk, state, site } = this;
    const square = unite([state, twinsOf(state)]);
    if (this.gapMoments.length) this.learn(script);
    this.copy(script, this.unfolded(walk.information, square), matrix);
    this.copy(script, this.unfolded(walk.informationVector, state), right);
    walk.smooth(script, covariance ? undefined : () => site.streams.normal(walk.mean));
    if (this.gapMoments.length)
      walk.gapMoments(script, !covariance).forEach((moment, k) => script.assign(this.gapMoments[k], moment));
    if (covariance) {
      this.copy(script, covariance, this.unfolded(walk.covariance, square));
      script.assign(this.divergence, walk.divergence(script));
    }
    return this.copy(
      script,
      script.temporary(site.workspace.field(site.factor).extent),
      this.unfolded(walk.mean, state),
    );
  }
}
