/**
 * The prior of one side's rows: x ~ Normal(B'f, Λ⁻¹), where a row of B in feature group g ~ Normal(0, (λ_g Λ)⁻¹).
 * A row holds its factors and then its bias, along the axis k.
 */
import { einsum } from '../../../factorization/plan/einsum.js';
import { Entries, SparseField } from '../../../factorization/plan/entries.js';
import { Field } from '../../../factorization/plan/field.js';
import type { Script } from '../../../factorization/plan/script.js';
import { sum } from '../../../factorization/plan/sums.js';
import { add, div, max, mul, sqrt, square, sub, type Expr } from '../../../kernels/formulas/expr.js';
import { addScaled, cholesky, diagonalMatrix, invertSymmetric, multiply, transpose } from '../../../math/linalg.js';
import type { Random } from '../../../math/random.js';
import type { Floats } from '../../../tensor/types.js';
import type { Design } from '../design.js';
import { countsOf, type Side } from '../ratings.js';
import { alongL, drawPrecision, extent, membership, type Noise } from './tools.js';

/** The inverse scale of Λ's Wishart prior. */
const WISHART_RIDGE = 0.1;
/** Each draw of B starts from the last, so a few steps are enough. */
const CONJUGATE_STEPS = 5;
/** Keeps a column that has converged from dividing zero by zero. */
const TINY = 1e-30;

/** A draw from Wishart(degrees, scatter⁻¹), by Bartlett's decomposition. */
export function drawWishart(random: Random, degrees: number, scatter: Float64Array, n: number): Float64Array {
  const bartlett = new Float64Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) bartlett[i * n + j] = random.normal();
    bartlett[i * n + i] = Math.sqrt(2 * random.gamma((degrees - i) / 2));
  }
  const root = multiply(cholesky(invertSymmetric(scatter, n), n), bartlett, n, n, n);
  return multiply(root, transpose(root, n, n), n, n, n);
}

export class RowPrior {
  /** B, over [feature, k]. */
  readonly coefficients: Field;
  /** F B, over [row, k]. */
  readonly mean: Field;
  /** Λ, over [k, l]. */
  readonly precision: Field;
  /** A matrix over [l, k] that turns standard normal rows into rows of covariance Λ⁻¹. */
  private readonly colour: Field;
  /** λ, over [group]. */
  private readonly strengths: Field;
  /** R'R for R = X − F B, and each group's B'B. */
  private readonly scatter: Field;
  private readonly grams: Field;
  private readonly features: SparseField;
  private readonly members: SparseField;
  /** The diagonal of F'F. */
  private readonly lengths: Field;
  private readonly groupSizes: Uint32Array;
  private readonly width: number;

  constructor(side: Side, design: Design, first: Float64Array) {
    const width = (this.width = Math.sqrt(first.length));
    const [rows, features] = design.shape;
    const groups = new Set(design.groups).size;
    const matrix = extent({ k: width, l: width });
    const lengths = new Float64Array(features);
    design.coords[1].forEach((feature, n) => (lengths[feature] += design.values[n] ** 2));

    this.coefficients = Field.of(extent({ feature: features, k: width }));
    this.mean = Field.of(extent({ [side]: rows, k: width }));
    this.precision = Field.of(matrix, first);
    this.colour = Field.of(matrix, this.colourOf(first)).renamed(['l', 'k']);
    this.strengths = Field.of(extent({ group: groups }), new Float32Array(groups).fill(1));
    this.scatter = Field.of(matrix);
    this.grams = Field.of(extent({ group: groups, k: width, l: width }));
    this.features = new SparseField(new Entries(design), [side, 'feature']);
    this.members = membership(design.groups, { feature: features, group: groups });
    this.lengths = Field.of(extent({ feature: features }), lengths);
    this.groupSizes = countsOf(design.groups, groups);
  }

  private colourOf(precision: Float64Array): Float64Array {
    const n = this.width;
    return transpose(cholesky(invertSymmetric(precision, n), n), n, n);
  }

  /** Draws B given the rows X, and leaves the sums from which the host draws Λ and λ. */
  draw(script: Script, X: Field, noise: Noise): void {
    const { coefficients: B, mean, features: F } = this;
    const D = einsum(script, [this.members, this.strengths], ['feature']);
    const coloured = (like: Field): Field =>
      einsum(script, [alongL(script.evaluate(noise(), like.extent)), this.colour], like.axes);

    // B solves (F'F + D) B = F'(X + E1) + √D E2, where the rows of E1 and E2 are Normal(0, Λ⁻¹).
    const target = script.evaluate(add(sub(X, mean), coloured(X)), X.extent);
    const pulled = einsum(script, [F, target], B.axes);
    this.improve(script, D, script.evaluate(sub(add(pulled, mul(sqrt(D), coloured(B))), mul(D, B)), B.extent));

    const R = script.evaluate(sub(X, mean), X.extent);
    script.assign(this.scatter, einsum(script, [R, alongL(R)], ['k', 'l']));
    let first = 0;
    this.groupSizes.forEach((size, group) => {
      const own = B.slice(new Map([['feature', [first, (first += size)]]]));
      script.assign(this.grams.at('group', group), einsum(script, [own, alongL(own)], ['k', 'l']));
    });
  }

  /** Conjugate gradients with a diagonal preconditioner, for all columns at once. F'F is never formed. */
  private improve(script: Script, D: Field, residual: Field): void {
    const { coefficients: B, mean, features: F } = this;
    const columnSums = (value: Expr): Field => sum(script, value, ['k']);
    const preconditioned = div(residual, add(this.lengths, D));
    const direction = script.evaluate(preconditioned, B.extent);
    let length = columnSums(mul(residual, direction));
    for (let steps = Math.min(CONJUGATE_STEPS, D.size); ;) {
      const image = einsum(script, [F, direction], mean.axes);
      const curvature = add(columnSums(square(image)), columnSums(mul(D, square(direction))));
      const step = script.evaluate(div(length, max(curvature, TINY)));
      script.assign(B, add(B, mul(step, direction)));
      script.assign(mean, add(mean, mul(step, image)));
      if (!--steps) return;

      const bent = add(einsum(script, [F, image], B.axes), mul(D, direction));
      script.assign(residual, sub(residual, mul(step, bent)));
      const nextLength = columnSums(mul(residual, preconditioned));
      script.assign(direction, add(preconditioned, mul(div(nextLength, max(length, TINY)), direction)));
      length = nextLength;
    }
  }

  get hostFields(): Field[] {
    return [this.scatter, this.grams, this.strengths, this.precision, this.colour];
  }

  /** Draws Λ and then λ, in the arrays of `hostFields`. */
  drawPrecisions([scatter, grams, strengths, precision, colour]: Floats[], random: Random): void {
    const n = this.width;
    const gram = (group: number): Floats => grams.subarray(group * n * n, (group + 1) * n * n);
    const total = addScaled(diagonalMatrix(n, WISHART_RIDGE), scatter);
    strengths.forEach((strength, group) => addScaled(total, gram(group), strength));
    const drawn = drawWishart(random, n + this.mean.shape[0] + this.lengths.size, total, n);
    precision.set(drawn);
    colour.set(this.colourOf(drawn));
    // The constant, in group 0, keeps λ = 1.
    for (let group = 1; group < strengths.length; group++) {
      const own = gram(group);
      const trace = drawn.reduce((traceSoFar, entry, cell) => traceSoFar + entry * own[cell], 0);
      strengths[group] = drawPrecision(random, this.groupSizes[group] * n, trace);
    }
  }
}
