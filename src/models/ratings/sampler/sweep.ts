/** One sweep of the Gibbs sampler, on standardised ratings: y ~ Normal(p·q + b + c + offsets, 1/τ). */
import { einsum, einsumWeighed, type Entry } from '../../../factorization/plan/einsum.js';
import { Entries, SparseField } from '../../../factorization/plan/entries.js';
import { Field, pick } from '../../../factorization/plan/field.js';
import type { Script } from '../../../factorization/plan/script.js';
import { sum } from '../../../factorization/plan/sums.js';
import { solve, twin } from '../../../factorization/plan/systems.js';
import { add, ifLess, mul, square, sub, toExpr, type Expr } from '../../../kernels/formulas/expr.js';
import { diagonalMatrix } from '../../../math/linalg.js';
import { Random } from '../../../math/random.js';
import type { Design } from '../design.js';
import type { Periods } from '../periods.js';
import { bySide, otherSide, SIDES, type Side } from '../ratings.js';
import { Offsets } from './offsets.js';
import { RowPrior } from './row-prior.js';
import { alongL, drawPrecision, extent, scalar, type Noise } from './tools.js';

export interface SamplerData {
  readonly coords: Record<Side, Uint32Array>;
  /** With mean 0 and variance 1. */
  readonly values: Float64Array;
  readonly designs: Record<Side, Design>;
  readonly periods?: Periods;
  readonly rank: number;
  readonly seed: number;
}

const FIRST_SD = 0.1;
/** The counters of a draw on a back end are below this. */
const COUNTER_LIMIT = 2 ** 24;

/**
 * A short chain does not forget where Λ starts. Factors that start loose overfit sparse ratings, and tight ones are slow
 * to fit dense ratings, so their start follows the number of ratings for each row.
 */
function firstPrecisionOf(ratingsPerRow: number, width: number): Float64Array {
  return diagonalMatrix(width, Math.max(20, 3000 / ratingsPerRow ** 2)).fill(10, -1);
}

export class Sampler {
  /** Each side's rows (p, b) or (q, c), over [side, k]. */
  readonly rows: Record<Side, Field>;
  readonly priors: Record<Side, RowPrior>;
  readonly offsets?: Offsets;
  /** Of the last sweep: the sum of squared residuals, then 1/τ and each family's 1/κ. */
  squares = 0;
  variances: number[] = [];
  private readonly cells: SparseField;
  private readonly tau = scalar(1);
  private readonly sumOfSquares = scalar();
  private readonly sweeps = scalar();
  /** 1 at the bias, and 0 at the factors. */
  private readonly isBias: Field;
  private readonly random: Random;
  private readonly noise: Noise;

  constructor(private readonly data: SamplerData) {
    const { coords, values, designs, periods, rank, seed } = data;
    const width = rank + 1;
    this.random = new Random(seed, 'ratings');
    const firstPrecision = firstPrecisionOf(values.length / (designs.user.shape[0] + designs.item.shape[0]), width);
    this.rows = bySide((side) => {
      const [count] = designs[side].shape;
      const start = new Float32Array(count * width).map(() => FIRST_SD * this.random.normal());
      return Field.of(extent({ [side]: count, k: width }), start);
    });
    this.priors = bySide((side) => new RowPrior(side, designs[side], firstPrecision));
    this.offsets = periods && new Offsets(periods);
    const entries = new Entries({
      coords: [coords.user, coords.item, ...(periods ? [periods.ofRating] : [])],
      values,
      shape: [designs.user.shape[0], designs.item.shape[0], ...(periods ? [periods.count] : [])],
    });
    this.cells = new SparseField(entries, periods ? [...SIDES, 'period'] : SIDES);
    this.isBias = Field.of(extent({ k: width }), new Float32Array(width).fill(1, -1));
    // A field, so that kernels that were compiled for one seed serve every other.
    const key = scalar(this.random.integer(COUNTER_LIMIT));
    let stream = 0;
    this.noise = () => standardNormal(key, this.sweeps, stream++);
  }

  private bias(side: Side): Field {
    return this.rows[side].at('k', this.data.rank);
  }

  /** The rows (q, 1) against which the other side's rows are regressed. */
  private regressors(script: Script, side: Side): Field {
    const rows = this.rows[side];
    return script.once(`regressors ${script.keyOf(rows)}`, () =>
      script.evaluate(ifLess(this.isBias, 0.5, rows, 1), rows.extent),
    );
  }

  /** A rating less its offsets and the products given. */
  private residual(entry: Entry, products: Field[][]): Expr {
    return sub(entry.value, entry.estimate(this.offsets ? [...products, [this.offsets.total]] : products));
  }

  /** Draws every row of a side from Normal(A⁻¹ h, A⁻¹), with A = Λ + τ Σ v v' and h = Λ B'f + τ Σ (y − c) v. */
  private drawRows(script: Script, side: Side): void {
    const { cells, tau } = this;
    const [X, { precision, mean }] = [this.rows[side], this.priors[side]];
    const other = otherSide(side);
    const V = this.regressors(script, other);
    const column = V.renamed((axis) => (axis === 'k' ? twin(axis) : axis));
    const [gram] = einsumWeighed(script, cells, () => [toExpr(1)], [V, column], [side, 'k', twin('k')]);
    const [pull] = einsumWeighed(script, cells, (entry) => [this.residual(entry, [[this.bias(other)]])], [V], X.axes);
    const equations = {
      unknowns: pick(X.extent, ['k']),
      matrix: add(precision.renamed(['k', twin('k')]), mul(tau, gram)),
      right: add(einsum(script, [alongL(mean), precision.renamed(['l', 'k'])], X.axes), mul(tau, pull)),
    };
    solve(script, X, equations, { noise: this.noise(), start: X });
  }

  /** Records the draws of all but the precisions. */
  draw(script: Script): void {
    const { rows, priors, offsets, tau } = this;
    for (const side of SIDES) {
      script.section = `draw the ${side}s`;
      this.drawRows(script, side);
      priors[side].draw(script, rows[side], this.noise);
    }

    script.section = 'draw the offsets';
    const estimate = [[this.regressors(script, 'user'), rows.item], [this.bias('user')]];
    const moments = (entry: Entry): Expr[] => {
      const residual = this.residual(entry, estimate);
      return [residual, square(residual)];
    };
    const [residuals, squares] = einsumWeighed(script, this.cells, moments, [], [offsets ? 'period' : 'item']);
    offsets?.draw(script, residuals, squares, tau, this.noise);
    script.assign(this.sumOfSquares, sum(script, squares));
    script.assign(this.sweeps, add(this.sweeps, 1));
  }

  /** No precision is needed before the next sweep, so one stop of the device serves them all. */
  drawPrecisions(script: Script): void {
    const { priors, offsets, random } = this;
    const parts = [
      [this.sumOfSquares, this.tau],
      priors.user.hostFields,
      priors.item.hostFields,
      offsets?.hostFields ?? [],
    ];
    script.onHost('draw the precisions', parts.flat(), (arrays) => {
      const rest = [...arrays];
      const [[sumOfSquares, precision], ofUsers, ofItems, ofOffsets] = parts.map(({ length }) =>
        rest.splice(0, length),
      );
      priors.user.drawPrecisions(ofUsers, random);
      priors.item.drawPrecisions(ofItems, random);
      this.squares = Math.max(sumOfSquares[0], 0);
      precision[0] = drawPrecision(random, this.data.values.length, this.squares);
      this.variances = [1 / precision[0], ...(offsets?.drawPrecisions(ofOffsets, random) ?? [])];
    });
  }
}
