/** Additive offsets for periods of time. Each family is normal about zero, with a precision κ of its own. */
import { einsum } from '../../../factorization/plan/einsum.js';
import type { SparseField } from '../../../factorization/plan/entries.js';
import { Field } from '../../../factorization/plan/field.js';
import type { Script } from '../../../factorization/plan/script.js';
import { sum } from '../../../factorization/plan/sums.js';
import { add, div, mul, sqrt, square, sub, type Expr } from '../../../kernels/formulas/expr.js';
import type { Random } from '../../../math/random.js';
import type { Floats } from '../../../tensor/types.js';
import type { Periods } from '../periods.js';
import { countsOf } from '../ratings.js';
import { drawPrecision, extent, membership, type Noise } from './tools.js';

const FIRST_PRECISION = 10;
/** A mean variance of 0.01. With ratings from a few days, a vaguer prior would widen the intervals of every other day. */
const PRIOR = { count: 3, squares: 0.01 };

export class Offsets {
  /** For each of the finest periods, the sum of the offsets that apply in it. */
  readonly total: Field;
  /** Each family's offsets. */
  readonly values: Field[];
  /** What the host reads and writes: each family's sum of squares, and its κ. */
  readonly hostFields: [squares: Field, precisions: Field];
  private readonly counts: Field;
  private readonly families: { members: SparseField; counts: Field }[];

  constructor({ families, ofRating, count }: Periods) {
    const counts = countsOf(ofRating, count);
    this.counts = Field.of(extent({ period: count }), counts);
    this.total = this.counts.blank();
    this.families = families.map(({ keys, parents }) => {
      const sizes = new Float64Array(keys.length);
      parents.forEach((parent, period) => (sizes[parent] += counts[period]));
      return {
        members: membership(parents, { period: count, parent: keys.length }),
        counts: Field.of(extent({ parent: keys.length }), sizes),
      };
    });
    this.values = this.families.map((family) => family.counts.blank());
    const each = extent({ family: families.length });
    this.hostFields = [
      Field.of(each),
      Field.of(
        each,
        families.map(() => FIRST_PRECISION),
      ),
    ];
  }

  /** Draws each family in turn. The two fields hold each period's sum of residuals and of their squares, and are kept so. */
  draw(script: Script, residuals: Field, squares: Field, tau: Expr, noise: Noise): void {
    this.families.forEach(({ members, counts }, family) => {
      const offset = this.values[family];
      const [familySquares, kappa] = this.hostFields.map((field) => field.at('family', family));
      const precision = add(kappa, mul(tau, counts));
      const excess = add(einsum(script, [members, residuals], ['parent']), mul(counts, offset));
      const drawn = add(div(mul(tau, excess), precision), div(noise(), sqrt(precision)));
      const change = script.temporary(offset.extent);
      script.assignAll([
        [change, sub(drawn, offset)],
        [offset, drawn],
      ]);
      script.assign(familySquares, sum(script, square(offset)));

      const shift = einsum(script, [members, change], ['period']);
      script.assignAll([
        [this.total, add(this.total, shift)],
        [squares, add(squares, mul(shift, sub(mul(this.counts, shift), mul(2, residuals))))],
        [residuals, sub(residuals, mul(this.counts, shift))],
      ]);
    });
  }

  /** Takes the arrays of `hostFields`, and gives each family's variance. */
  drawPrecisions([squares, precisions]: Floats[], random: Random): number[] {
    return this.values.map(
      ({ size }, family) => 1 / (precisions[family] = drawPrecision(random, size, squares[family], PRIOR)),
    );
  }
}
