/**
 * The variational bound and its slopes, by minibatch. A sequence's rate is f² times the mean events of a sequence, so f
 * is near 1 for any data. Less a constant,
 *
 *     B = Σ_sequences [ ln Pr(participants) − ∫ E rate dt + Σ_events E ln f² ] + ln prior(ω) − divergence
 */
import { einsum } from '../../factorization/plan/einsum.js';
import { Field, scalar } from '../../factorization/plan/field.js';
import type { Plan, Routine, Total } from '../../factorization/plan/plan.js';
import type { Script } from '../../factorization/plan/script.js';
import { evaluateAll, sum } from '../../factorization/plan/sums.js';
import { add, mul, square, sub, uniform, type Expr } from '../../kernels/formulas/expr.js';
import { meanLogSquare } from '../../kernels/formulas/log-square.js';
import { embed, extent, type Embeddings, type Rows } from './embeddings.js';
import { parameterFields, Process, type Parameters } from './process.js';
import type { Point } from './sequences.js';

export interface Shape {
  readonly rows: Rows;
  readonly rank: number;
  readonly inducing: number;
  /** The mean events of a sequence. */
  readonly usualEvents: number;
}

export type Learned<T = Field> = Parameters<T> & { logits: T };

export class Bound {
  readonly parameters: Learned;
  /** What `estimateSlopes` leaves. */
  readonly slopes: Learned;
  /** These two choose the random time within each stretch. */
  readonly seed = scalar();
  readonly step = scalar();
  /** The batch in hand. The kernels that do most of the work read only these, and so serve every batch. */
  private readonly batch: Record<'x' | 'time' | 'width' | 'events' | 'slope', Field>;
  private readonly loads: Routine[];
  private readonly scatters: Routine[];
  private readonly differentiate: Routine;
  private readonly finish: Routine;
  private readonly clear: Routine;
  private readonly accumulate: Routine;
  private readonly total: Total;

  constructor(
    plan: Plan,
    private readonly shape: Shape,
    private readonly embeddings: Embeddings,
    batches: readonly (readonly Point[])[],
  ) {
    const { rows, rank, inducing } = shape;
    const [point, axis] = [batches[0].length, rows.sizes.length];
    const { logits } = embeddings;
    this.parameters = { ...parameterFields(axis, rank, inducing), logits };
    this.slopes = { ...parameterFields(axis, rank, inducing), logits: logits.blank() };
    const [x, slope] = [0, 1].map(() => Field.of(extent({ point, axis, r: rank })));
    const [time, width, events] = [0, 1, 2].map(() => Field.of(extent({ point })));
    this.batch = { x, time, width, events, slope };

    const participants = batches.map((points) => rows.of(points));
    this.loads = batches.map((points, n) =>
      plan.routine(`batch ${n + 1}`, (script) => {
        script.assign(x, embed(script, embeddings.table, participants[n]));
        this.loadTimes(script, points);
      }),
    );
    const byRow = logits.blank();
    this.scatters = participants.map((own, n) =>
      plan.routine(`rows of batch ${n + 1}`, (script) =>
        script.assign(byRow, einsum(script, [own, slope], ['row', 'r'])),
      ),
    );
    this.differentiate = plan.routine('slopes', (script) => this.recordSlopes(script, batches.length));
    this.finish = plan.routine('slopes of the weights', (script) =>
      script.assign(this.slopes.logits, embeddings.slopeOfLogits(script, byRow)),
    );

    const ofPoints = scalar();
    this.clear = plan.routine('clear the bound', (script) => script.assign(ofPoints, 0));
    this.accumulate = plan.routine('bound of a batch', (script) =>
      script.assign(ofPoints, add(ofPoints, sum(script, this.terms(script)))),
    );
    this.total = plan.total('bound', (script, addUp) => {
      addUp(ofPoints);
      addUp(embeddings.logPrior);
      for (const term of new Process(script, this.parameters).divergence) addUp(term, -1);
    });
  }

  private loadTimes(script: Script, points: readonly Point[]): void {
    const { batch, seed, step } = this;
    const [time, width, events] = (['time', 'width', 'events'] as const).map((name) =>
      Field.of(
        batch.time.extent,
        Float64Array.from(points, (point) => point[name]),
      ),
    );
    script.assignAll([
      [batch.time, add(time, mul(width, uniform(seed, step, 0)))],
      [batch.width, width],
      [batch.events, events],
    ]);
  }

  /** The widths of a sequence's stretches add up to 1, so its participants count once. */
  private terms(script: Script): Expr {
    const { x, time, width, events } = this.batch;
    const { mean, variance } = new Process(script, this.parameters).at(x, time);
    const rate = mul(this.shape.usualEvents, add(square(mean), variance));
    const { logChance } = this.embeddings.presence(script, x);
    return script.evaluate(add(mul(events, meanLogSquare(mean, variance).value), mul(width, sub(logChance, rate))));
  }

  private recordSlopes(script: Script, scale: number): void {
    const { x, time, width, events, slope } = this.batch;
    const process = new Process(script, this.parameters);
    const at = process.at(x, time);
    const ofEvents = meanLogSquare(at.mean, at.variance);
    const exposure = mul(this.shape.usualEvents, width);
    const [byMean, byVariance] = evaluateAll(
      script,
      [
        mul(scale, sub(mul(events, ofEvents.byMean), mul(2, exposure, at.mean))),
        mul(scale, sub(mul(events, ofEvents.byVariance), exposure)),
      ],
      time.extent,
    );
    const { parameters, byX } = process.slopes(at, byMean, byVariance);
    for (const [name, value] of Object.entries(parameters)) script.assign(this.slopes[name as keyof Learned], value);
    script.assign(slope, this.embeddings.slopeAtPoints(script, x, byX, mul(scale, width)));
  }

  /** Over the batches, the mean of these estimates is the slope of `value`. */
  async estimateSlopes(batch: number): Promise<void> {
    for (const routine of [this.loads[batch], this.differentiate, this.scatters[batch], this.finish])
      await routine.run();
  }

  /** B over all batches, with the integrals estimated at the present step's random times. */
  async value(): Promise<number> {
    await this.clear.run();
    for (const load of this.loads) {
      await load.run();
      await this.accumulate.run();
    }
    return this.total();
  }
}
