/** Collective inference: each unlabelled node's chance, from its features and the chances of its neighbours. */
import { einsum } from '../../../factorization/plan/einsum.js';
import { Entries, SparseField } from '../../../factorization/plan/entries.js';
import { Field, scalar } from '../../../factorization/plan/field.js';
import type { Plan, Routine } from '../../../factorization/plan/plan.js';
import { largest } from '../../../factorization/plan/projections.js';
import type { Script } from '../../../factorization/plan/script.js';
import { sum } from '../../../factorization/plan/sums.js';
import type { Tensors } from '../../../factorization/problem/problem.js';
import { abs, add, div, ifLess, log, max, mul, neg, sub, toExpr, type Expr } from '../../../kernels/formulas/expr.js';
import { sigmoid } from '../../../kernels/formulas/functions.js';
import type { DenseTensor } from '../../../tensor/types.js';
import { linksOf, type Network } from '../network.js';

/** What a node's neighbours tell of it. */
export const SIGNALS = ['positive neighbours', 'negative neighbours', 'log degree'] as const;

const PASSES = 10;
/** They find an order statistic to a millionth of the largest logit. */
const HALVINGS = 20;

export class Inference {
  private readonly chances: Field;
  /** 1 at each node with no label. */
  private readonly unknown: Field;
  private readonly signals: Field;
  /** The regression's factors, by name. */
  private readonly factors: Record<string, Field>;
  private readonly routines: Record<'start' | 'infer', Routine>;

  /** `labels` has NaN for an unknown one, and `share` is that of 1 among the others. */
  constructor(
    private readonly plan: Plan,
    network: Network,
    labels: Float32Array,
    share: number,
    shifts: boolean,
  ) {
    const { nodes, features } = network;
    const along = (axis: string, size: number, values?: ArrayLike<number>): Field =>
      Field.of(new Map([[axis, size]]), values);
    const { heads, tails } = linksOf(network);
    const ones = new Float32Array(heads.length).fill(1);
    const A = new SparseField(new Entries({ coords: [heads, tails], values: ones, shape: [nodes, nodes] }), [
      'node',
      'other',
    ]);
    const first = labels.map((label) => (Number.isNaN(label) ? share : label));
    const flags = labels.map((label) => Number(Number.isNaN(label)));
    const [q, unknown] = ([this.chances, this.unknown] = [first, flags].map((each) => along('node', nodes, each)));
    const signals = (this.signals = Field.of(new Map(Object.entries({ node: nodes, s: SIGNALS.length }))));
    const [level, pulls, weights] = [scalar(), along('s', SIGNALS.length), along('f', features?.shape[1] ?? 1)];
    this.factors = { level, pulls, ...(features && { weights }) };

    const overNeighbours = (script: Script, value: Expr): Field =>
      einsum(script, [A, script.like(q, value).renamed(['other'])], ['node']);
    /** In the graph of the nodes that are `present`. */
    const measure = (script: Script, present: Expr): void => {
      const [degree, positive] = [present, mul(present, q)].map((value) => overNeighbours(script, value));
      const shares = [positive, sub(degree, positive)].map((count) => div(count, max(degree, 1)));
      [...shares, log(add(1, degree))].forEach((value, s) => script.assign(signals.at('s', s), value));
    };

    // The part of each logit that no pass changes.
    const own = q.blank();
    const count = flags.reduce((a, b) => a + b);
    const pass = (script: Script): void => {
      measure(script, toExpr(1));
      const logits = script.like(q, add(own, einsum(script, [signals, pulls], ['node'])));
      // The quantile of one logit is that logit, which would leave its node at a half.
      const shift = shifts && count > 1 ? this.quantile(script, logits, (1 - share) * (count - 1)) : 0;
      script.assign(q, ifLess(0, unknown, sigmoid(sub(logits, shift)), q));
    };
    this.routines = {
      start: plan.routine('start', (script) => measure(script, sub(1, unknown))),
      infer: plan.routine('infer', (script) => {
        const X = features && new SparseField(new Entries(features), ['node', 'f']);
        script.assign(own, add(level, X ? einsum(script, [X, weights], ['node']) : 0));
        plan.repeat(script, 'pass', PASSES, pass);
        measure(script, toExpr(1));
      }),
    };
  }

  /** The unknown nodes' value at a place in rising order, from 0. The order statistics on either side are found by halving. */
  private quantile(script: Script, values: Field, place: number): Field {
    const side = (numbers: number[]): Field => Field.of(new Map([['side', 2]]), numbers);
    const [wanted, parts] = [side([Math.floor(place), Math.ceil(place)]), side([1 - (place % 1), place % 1])];
    const reach = largest(script, script.like(values, abs(values)), values.axes);
    const [low, high] = [script.like(wanted, neg(reach)), script.like(wanted, reach)];
    const middle = mul(0.5, add(low, high));
    for (let step = 0; step < HALVINGS; step++) {
      const below = sum(script, ifLess(values, middle, this.unknown, 0), ['side']);
      script.assignAll([
        [low, ifLess(wanted, below, low, middle)],
        [high, ifLess(wanted, below, middle, high)],
      ]);
    }
    return sum(script, mul(parts, middle));
  }

  /** Takes the signals from the graph of the labelled nodes alone. */
  start(): Promise<void> {
    return this.routines.start.run();
  }

  async infer(factors: Tensors): Promise<void> {
    for (const [name, field] of Object.entries(this.factors)) this.plan.write(field, factors[name]);
    await this.routines.infer.run();
  }

  async read(): Promise<Record<'chances' | 'signals', DenseTensor>> {
    const [chances, signals] = await this.plan.read([this.chances, this.signals]);
    return { chances, signals };
  }
}
