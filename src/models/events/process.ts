/**
 * A sparse variational Gaussian process f over embeddings and time, with a squared-exponential kernel. The kernel matrix
 * of the inducing points is G G', and their whitened values have the posterior N(u, L L'). At any input,
 *
 *     a = G⁻¹ k      mean = level + s a'u      variance = s² (1 + a' (L L' − I) a)
 *
 * Arrays are over the inducing points `j`, their whitened values `i`, and the `axis` and `r` of an embedding.
 */
import { einsum } from '../../factorization/plan/einsum.js';
import { Field, positionsAlong } from '../../factorization/plan/field.js';
import type { Script } from '../../factorization/plan/script.js';
import { sum } from '../../factorization/plan/sums.js';
import { diagonalOf, equalPositions, solve, twin } from '../../factorization/plan/systems.js';
import {
  add,
  div,
  exp,
  ifLess,
  max,
  mul,
  neg,
  square,
  sub,
  toExpr,
  type Expr,
  type Value,
} from '../../kernels/formulas/expr.js';
import { extent } from './embeddings.js';

/** The variance of white noise in f. It keeps the kernel matrix far enough from singular for f32. */
const JITTER = 1e-4;
/** A smaller kernel value is as good as zero, and products of such would be subnormal, which is slow. */
const LEAST_EXPONENT = -30;
const [I, J] = ['i', 'j'].map(twin);

type Name = 'level' | 'logAmplitude' | 'u' | 'root' | 'places' | 'logLengths' | 'times' | 'logTimeLength';
/** `root` is L, with the logarithms of its diagonal. `places` and `times` are the inducing points. */
export type Parameters<T = Field> = Record<Name, T>;

export function parameterFields(axis: number, r: number, inducing: number): Parameters {
  const field = (sizes: Record<string, number> = {}): Field => Field.of(extent(sizes));
  return {
    level: field(),
    logAmplitude: field(),
    u: field({ i: inducing }),
    root: field({ i: inducing, [I]: inducing }),
    places: field({ axis, r, j: inducing }),
    logLengths: field({ axis, r }),
    times: field({ j: inducing }),
    logTimeLength: field(),
  };
}

/** Tied times would let an ever narrower kernel gain without limit, so it is no narrower than the inducing times' spacing. */
export const leastTimeLength = (inducing: number): number => 1 / inducing;

/** f at some inputs, with what its slopes need. */
export interface Marginals {
  readonly mean: Field;
  readonly variance: Field;
  /** The inputs in length scales: embeddings, then times. */
  readonly inputs: readonly Field[];
  readonly k: Field;
  readonly a: Field;
  /** (L L' − I) a. */
  readonly b: Field;
}

const renamed = (field: Field, names: Record<string, string>): Field => field.renamed((axis) => names[axis] ?? axis);

/** The process as the parameters now stand, for the rest of one script. */
export class Process {
  private readonly size: number;
  private readonly amplitude: Expr;
  /** For embeddings and for time: the length scales, and the inducing points in those. */
  private readonly lengths: Expr[];
  private readonly inducing: Field[];
  private readonly gram: Field;
  /** G⁻¹, over `[i, j]`. */
  private readonly whitener: Field;
  private readonly root: Field;
  /** L L' − I. */
  private readonly excess: Field;

  constructor(
    private readonly script: Script,
    private readonly parameters: Parameters,
  ) {
    const { logAmplitude, logLengths, logTimeLength, places, times, root } = parameters;
    const size = (this.size = times.size);
    this.amplitude = exp(logAmplitude);
    this.lengths = [exp(logLengths), add(exp(logTimeLength), leastTimeLength(size))];
    this.inducing = [places, times].map((field, n) => script.like(field, div(field, this.lengths[n])));
    const twins = this.inducing.map((field) => renamed(field, { j: J }));
    this.gram = this.kernel(twins, [J]);
    // A draw with the noise z is G'⁻¹ z, so the columns of the identity give the rows of G⁻¹.
    this.whitener = script.temporary(extent({ i: size, j: size }));
    const matrix = add(this.gram, mul(JITTER, equalPositions('j', J, size)));
    const equations = { unknowns: extent({ j: size }), matrix, right: toExpr(0) };
    solve(script, this.whitener, equations, { noise: equalPositions('i', 'j', size) });
    this.root = script.like(root, this.triangle(root, exp(root)));
    const factors = [renamed(this.root, { [I]: 'm' }), this.root.renamed([I, 'm'])];
    this.excess = script.like(root, sub(einsum(script, factors, ['i', I]), equalPositions('i', I, size)));
  }

  /** A lower triangular matrix over `i` and its twin. */
  private triangle(below: Value, diagonal: Value): Expr {
    const [row, column] = ['i', I].map((axis) => positionsAlong(axis, this.size));
    return ifLess(column, row, below, ifLess(row, column, 0, diagonal));
  }

  /** Between scaled inputs over `axes`, and the inducing points. Embeddings are compared once for all their times. */
  private kernel([x, t]: readonly Field[], axes: readonly string[]): Field {
    const { script, inducing } = this;
    const apart = sum(script, square(sub(x, inducing[0])), [...axes.filter((axis) => x.axes.includes(axis)), 'j']);
    const sizes = new Map([...apart.extent, ...t.extent]);
    const exponent = mul(-0.5, add(apart, square(sub(t, inducing[1]))));
    return script.evaluate(
      exp(max(exponent, LEAST_EXPONENT)),
      new Map([...axes, 'j'].map((axis) => [axis, sizes.get(axis)!])),
    );
  }

  /** `x` is over `[point, axis, r]`. `t` is over `point`, or an axis of several times for each point, or both. */
  at(x: Field, t: Field): Marginals {
    const { script, amplitude, parameters } = this;
    const axes = [...new Set(['point', ...t.axes])];
    const inputs = [x, t].map((field, n) => script.like(field, div(field, this.lengths[n])));
    const k = this.kernel(inputs, axes);
    const a = einsum(script, [k, this.whitener], [...axes, 'i']);
    const b = einsum(script, [renamed(a, { i: I }), this.excess], [...axes, 'i']);
    const mean = script.evaluate(add(parameters.level, mul(amplitude, einsum(script, [a, parameters.u], axes))));
    const share = add(max(add(1, einsum(script, [a, b], axes)), 0), JITTER);
    return { mean, variance: script.evaluate(mul(square(amplitude), share)), inputs, k, a, b };
  }

  /** Of the posterior from the prior, as terms to add up. */
  get divergence(): Expr[] {
    const { u, root } = this.parameters;
    return [mul(0.5, square(this.root)), sub(mul(0.5, sub(square(u), 1)), diagonalOf(root))];
  }

  /** The slopes of a sum over points, less the divergence, given that sum's slopes by each point's mean and variance. */
  slopes(at: Marginals, byMean: Field, byVariance: Field): { parameters: Parameters<Expr>; byX: Field } {
    const { script, amplitude, whitener, root } = this;
    const { level, u, logTimeLength } = this.parameters;
    const byShare = mul(byVariance, square(amplitude));
    const byU = mul(amplitude, einsum(script, [byMean, at.a], ['i']));
    const byExcess = einsum(script, [script.like(at.a, mul(byShare, at.a)), renamed(at.a, { i: I })], ['i', I]);
    const product = (left: Field, right: Field): Field =>
      einsum(script, [renamed(left, { [I]: 'm' }), renamed(right, { i: 'm' })], ['i', I]);
    const byRoot = sub(mul(2, product(byExcess, root)), root);
    const byA = script.like(at.a, add(mul(byMean, amplitude, u), mul(2, byShare, at.b)));

    // Through the Cholesky factor: da = −Φ(G⁻¹ dK G'⁻¹) a, where Φ keeps the lower triangle and halves the diagonal.
    const outer = add(mul(u, script.evaluate(byU).renamed([I])), mul(2, product(this.excess, byExcess)));
    const lower = script.like(root, neg(this.triangle(outer, mul(0.5, outer))));
    const byGram = einsum(script, [whitener, lower, whitener.renamed([I, J])], ['j', J]);

    const byLogGram = script.like(this.gram, mul(this.gram, add(byGram, renamed(byGram, { j: J, [J]: 'j' }))));
    const byLogK = script.like(at.k, mul(at.k, einsum(script, [byA, whitener], ['point', 'j'])));
    const [place, time] = at.inputs.map((input, n) => this.slopesOfInputs(input, n, byLogK, byLogGram));
    return {
      byX: script.like(at.inputs[0], place.byInput),
      parameters: {
        level: sum(script, byMean),
        logAmplitude: sum(script, add(mul(byMean, sub(at.mean, level)), mul(2, byVariance, at.variance))),
        u: sub(byU, u),
        root: this.triangle(byRoot, add(mul(byRoot, root), 1)),
        places: place.byInducing,
        logLengths: place.byLogLength,
        times: time.byInducing,
        logTimeLength: mul(time.byLogLength, div(exp(logTimeLength), this.lengths[1])),
      },
    };
  }

  /** For embeddings (`part` 0) or time (1), given the slopes by the logarithms of the kernel's values. */
  private slopesOfInputs(
    input: Field,
    part: number,
    byLogK: Field,
    byLogGram: Field,
  ): Record<'byInput' | 'byInducing' | 'byLogLength', Expr> {
    const { script } = this;
    const [inducing, length] = [this.inducing[part], this.lengths[part]];
    const own = input.axes.filter((axis) => axis !== 'point');
    /** Σ weight × (other − one), over the others. */
    const pull = (weights: Field, one: Field, others: Field, along: string): Expr =>
      sub(einsum(script, [weights, others], [along, ...own]), mul(one, einsum(script, [weights], [along])));
    const onInput = script.like(input, pull(byLogK, input, inducing, 'point'));
    const onInducing = script.like(
      inducing,
      add(pull(byLogK, inducing, input, 'j'), pull(byLogGram, inducing, renamed(inducing, { j: J }), 'j')),
    );
    return {
      byInput: div(onInput, length),
      byInducing: div(onInducing, length),
      byLogLength: neg(add(sum(script, mul(onInput, input), own), sum(script, mul(onInducing, inducing), own))),
    };
  }
}
