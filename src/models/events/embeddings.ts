/**
 * The participants' weights ω, a softmax over each axis for each of R components, and their embeddings: ln ω, standardised
 * over the training sequences. One table holds the rows of all axes. Arrays are over `row`, `axis`, `r` and `point`.
 */
import { einsum } from '../../factorization/plan/einsum.js';
import { Entries, SparseField } from '../../factorization/plan/entries.js';
import { Field, type Extent } from '../../factorization/plan/field.js';
import type { Script } from '../../factorization/plan/script.js';
import { sum } from '../../factorization/plan/sums.js';
import { add, div, exp, ifLess, log, min, mul, sqrt, square, sub, type Expr } from '../../kernels/formulas/expr.js';
import type { Random } from '../../math/random.js';
import type { Sequence } from './sequences.js';

/** The weight of Σ ln ω in the bound. It keeps a participant's weight above zero in the components that do not use it. */
const PRIOR_COUNT = 0.1;
/** Added to a column's variance, so that one that hardly varies is not blown up to the size of the others. */
const LEAST_VARIANCE = 0.01;
/** exp of this, summed over the components, is an f32 number. */
const MOST_EXPONENT = 80;

export const extent = (sizes: Readonly<Record<string, number>>): Extent => new Map(Object.entries(sizes));

/** Where participants lie in the table. After those of each axis comes a row for any that the fit never met. */
export class Rows {
  readonly firsts: number[] = [];
  readonly count: number = 0;

  constructor(readonly sizes: readonly number[]) {
    for (const size of sizes) {
      this.firsts.push(this.count);
      this.count += size + 1;
    }
  }

  /** 1 at `[point, axis, row]` for each participant of each point. */
  of(points: readonly Pick<Sequence, 'participants'>[]): SparseField {
    const axes = this.sizes.length;
    const coords = [0, 1, 2].map(() => new Uint32Array(points.length * axes));
    points.forEach(({ participants }, point) =>
      participants.forEach((participant, axis) => {
        const at = point * axes + axis;
        [coords[0][at], coords[1][at], coords[2][at]] = [point, axis, this.firsts[axis] + participant];
      }),
    );
    const values = new Float32Array(points.length * axes).fill(1);
    const entries = new Entries({ coords, values, shape: [points.length, axes, this.count] });
    return new SparseField(entries, ['point', 'axis', 'row']);
  }
}

export const embed = (script: Script, table: Field, rows: SparseField): Field =>
  einsum(script, [rows, table], ['point', 'axis', 'r']);

export class Embeddings {
  readonly logits: Field;
  /** These two follow from the logits, by `refresh`. */
  readonly logWeights: Field;
  readonly table: Field;
  /** By column, ln ω = origin + sd × embedding. */
  private readonly origin: Field;
  private readonly sd: Field;
  /** What `slopeAtPoints` leaves for `slopeOfLogits`: its sums over the points. */
  private readonly totals: Record<'plain' | 'timesEmbedding' | 'shares', Field>;
  /** The training sequences of each row, as a count and as a share of all. */
  private readonly counts: Float64Array;
  private readonly shares: Field;
  /** 1 where a row is of an axis. */
  private readonly axisOf: Field;
  /** Weights that average those rows of an axis that have the fewest sequences, of those that have any. */
  private readonly rarest: Field;

  constructor(
    private readonly rows: Rows,
    private readonly rank: number,
    training: readonly Sequence[],
  ) {
    const [row, axis] = [rows.count, rows.sizes.length];
    [this.logits, this.logWeights, this.table] = [0, 1, 2].map(() => Field.of(extent({ row, r: rank })));
    const column = (): Field => Field.of(extent({ axis, r: rank }));
    [this.origin, this.sd] = [column(), column()];
    this.totals = { plain: column(), timesEmbedding: column(), shares: Field.of(extent({ r: rank })) };

    const [counts, rarest, axisOf] = [row, row, axis * row].map((length) => new Float64Array(length));
    rows.firsts.forEach((first, k) => {
      for (const { participants } of training) counts[first + participants[k]]++;
      const own = counts.subarray(first, first + rows.sizes[k] + 1);
      const fewest = own.reduce((least, count) => (count ? Math.min(least, count) : least), Infinity);
      const ties = own.filter((count) => count === fewest).length;
      own.forEach((count, n) => (rarest[first + n] = Number(count === fewest) / ties));
      axisOf.fill(1, k * row + first, k * row + first + own.length);
    });
    const shares = counts.map((count) => count / training.length);
    this.counts = counts;
    [this.shares, this.rarest] = [shares, rarest].map((values) => Field.of(extent({ row }), values));
    this.axisOf = Field.of(extent({ axis, row }), axisOf);
  }

  /** Logits near those of the participants' shares of the sequences. */
  start(random: Random): Float64Array {
    const logitAt = (at: number): number => Math.log(this.counts[Math.floor(at / this.rank)] + 0.5);
    return new Float64Array(this.logits.size).map((_, at) => logitAt(at) + 0.3 * random.normal());
  }

  private overRows(script: Script, value: Expr): Field {
    return einsum(script, [this.axisOf, script.materialize(value)], ['axis', 'r']);
  }

  private atRows(script: Script, ofColumns: Expr): Field {
    return einsum(script, [this.axisOf, script.materialize(ofColumns)], ['row', 'r']);
  }

  /** A participant without a training sequence is embedded as the mean of the rarest, which were nearly not met either. */
  refresh(script: Script): void {
    const { logits, logWeights, shares, origin, sd } = this;
    script.assign(logWeights, sub(logits, this.atRows(script, log(this.overRows(script, exp(logits))))));
    script.assign(origin, this.overRows(script, mul(shares, logWeights)));
    const centred = script.evaluate(sub(logWeights, this.atRows(script, origin)));
    script.assign(sd, sqrt(add(this.overRows(script, mul(shares, square(centred))), LEAST_VARIANCE)));
    const ofStrangers = this.atRows(script, this.overRows(script, mul(this.rarest, centred)));
    script.assign(this.table, div(ifLess(0, shares, centred, ofStrangers), this.atRows(script, sd)));
  }

  get logPrior(): Expr {
    return mul(PRIOR_COUNT, this.logWeights);
  }

  /** At points with the embeddings `x`: ln Pr(participants) = ln (Σ_r Π_axes ω / R), and each component's share of that sum. */
  presence(script: Script, x: Field): { logChance: Expr; shares: Expr } {
    const logs = sum(script, add(this.origin, mul(this.sd, x)), ['point', 'r']);
    const level = div(sum(script, logs, ['point']), this.rank);
    const terms = script.evaluate(exp(min(sub(logs, level), MOST_EXPONENT)));
    const total = sum(script, terms, ['point']);
    return { logChance: add(level, log(div(total, this.rank))), shares: div(terms, total) };
  }

  /** What each point adds to the slope of its rows, given the slope by `x` and the weight of its ln Pr(participants). */
  slopeAtPoints(script: Script, x: Field, byX: Field, weight: Expr): Expr {
    const shares = script.evaluate(mul(weight, this.presence(script, x).shares));
    script.assign(this.totals.plain, sum(script, byX, ['axis', 'r']));
    script.assign(this.totals.timesEmbedding, sum(script, mul(byX, x), ['axis', 'r']));
    script.assign(this.totals.shares, sum(script, shares, ['r']));
    return add(div(byX, this.sd), shares);
  }

  /** Given those slopes added up by row. Every row also feels the change in its column's mean, sd and sum. */
  slopeOfLogits(script: Script, byRow: Field): Expr {
    const { totals, sd, table, shares, rows } = this;
    const [ofMean, ofSd] = [totals.plain, totals.timesEmbedding].map((total) => this.atRows(script, div(total, sd)));
    const priorCounts = Field.of(
      extent({ axis: rows.sizes.length }),
      rows.sizes.map((size) => PRIOR_COUNT * (size + 1)),
    );
    const ofSum = mul(exp(this.logWeights), this.atRows(script, add(totals.shares, priorCounts)));
    return sub(add(byRow, PRIOR_COUNT), add(mul(shares, add(ofMean, mul(table, ofSd))), ofSum));
  }
}
