/**
 * A Gaussian state in factored form: x = mean + L u, where u has independent entries of variances D. Readings enter by
 * Bierman's update and moves by Thornton's weighted Gram-Schmidt (Bierman, 1977). Neither subtracts variances, so D
 * stays nonnegative in f32, and neither inverts a covariance, so any of them may be singular.
 */
import { dot, flush, Matrix, once, pivotOf, plus, type Index, type Machine } from './machine.js';

export class Belief<F, P> {
  readonly mean: Matrix<F, P>;
  readonly factor: Matrix<F, P>;
  /** What `observe` takes: a row, a value and a precision. */
  readonly sensor: Matrix<F, P>;
  /** What `observe` gives: the value less its prediction, and the precision of that. */
  readonly innovation: Matrix<F, P>;
  /** What `move` takes. */
  readonly transition: Matrix<F, P>;
  readonly noise: Matrix<F, P>;
  readonly offset: Matrix<F, P>;

  /** The gain of a reading is L × `spread` × `shrink`, and column j of L loses `slope[j]` of its part past j. */
  protected readonly spread: Matrix<F, P>;
  private readonly slope: Matrix<F, P>;
  /** The variance of the last reading's noise over that of its innovation. It is 1 for a missing reading. */
  readonly shrink: Matrix<F, P>;
  protected readonly gain: Matrix<F, P>;
  /** The moved state as a function of 2n independent sources, u and the noise's, whose variances are `weights`. */
  protected readonly sources: Matrix<F, P>;
  protected readonly weights: Matrix<F, P>;
  private readonly weighted: Matrix<F, P>;

  constructor(
    protected readonly machine: Machine<F, P>,
    protected readonly n: number,
  ) {
    const matrix = (rows: number, columns?: number): Matrix<F, P> => new Matrix(machine, rows, columns);
    [this.mean, this.offset, this.spread, this.slope, this.gain] = [n, n, n, n, n].map((size) => matrix(size));
    [this.factor, this.transition, this.noise] = [n, n, n].map((size) => matrix(size, size));
    [this.sensor, this.innovation, this.shrink] = [matrix(n + 2), matrix(2), matrix(1)];
    [this.sources, this.weights, this.weighted] = [matrix(n, 2 * n), matrix(2 * n), matrix(2 * n)];
  }

  /** Entry j of xᵀ L. */
  private timesFactor(x: (k: Index) => F, j: Index): F {
    return dot(this.machine, plus(j, 1), this.n, x, (k) => this.factor.get(k, j), x(j));
  }

  /** Applies the last reading to the first `count` entries of a row of coefficients of u, and gives that row's gain. */
  protected updateRow(matrix: Matrix<F, P>, i: Index, count: Index, initial: F): F {
    const m = this.machine;
    const update = (sum: F, j: Index): F => {
      const old = m.hold(matrix.get(i, j));
      matrix.set(i, j, m.sub(old, m.mul(this.slope.get(j), sum)));
      return m.multiplyAdd(old, this.spread.get(j), sum);
    };
    return m.mul(m.fold(0, count, initial, update, true), this.shrink.get(0));
  }

  observe(): void {
    const { machine: m, n, factor, sensor, slope, spread, mean } = this;
    const row = (k: Index): F => sensor.get(k);
    slope.assign((j) => this.timesFactor(row, j));
    once(m, () => {
      const one = m.constant(1);
      // The variance of the reading over that of its noise, as more entries of u are counted.
      const widen = (ratio: F, j: Index): F => {
        const [loading, variance] = [m.hold(slope.get(j)), m.hold(factor.get(j, j))];
        spread.set(j, 0, m.mul(m.mul(variance, loading), sensor.get(n + 1)));
        const wider = m.hold(m.multiplyAdd(spread.get(j), loading, ratio));
        slope.set(j, 0, m.div(loading, ratio));
        factor.set(j, j, m.mul(variance, m.div(ratio, wider)));
        return wider;
      };
      this.shrink.set(0, 0, m.div(one, m.fold(0, n, one, widen, true)));
      const predicted = dot(m, 0, n, row, (k) => mean.get(k));
      this.innovation.set(0, 0, m.sub(sensor.get(n), predicted));
      this.innovation.set(1, 0, m.mul(sensor.get(n + 1), this.shrink.get(0)));
    });
    m.across(0, n, (i) => {
      this.gain.set(i, 0, this.updateRow(factor, i, i, spread.get(i)));
      mean.set(i, 0, m.multiplyAdd(this.gain.get(i), this.innovation.get(0), mean.get(i)));
    });
  }

  /** Takes out of row i of `matrix` its part along the new u[j], and gives the coefficient of that part. */
  protected project(matrix: Matrix<F, P>, i: Index, j: Index, inverse: F): F {
    const m = this.machine;
    const width = this.widthOf(j);
    const entry = (k: Index): F => matrix.get(i, k);
    const covariance = dot(m, 0, width, entry, (k) => this.weighted.get(k));
    const coefficient = m.hold(flush(m, m.mul(covariance, inverse)));
    const negated = m.hold(m.sub(m.constant(0), coefficient));
    m.loop(0, width, (k) => matrix.set(i, k, m.multiplyAdd(negated, this.sources.get(j, k), entry(k))));
    return coefficient;
  }

  /** The noise's factor is triangular, so row j of `sources` ends here. */
  private widthOf(j: Index): Index {
    return plus(j, this.n + 1);
  }

  /** `alongside` is called for each entry of the new u, with the reciprocal of its variance. */
  move(alongside?: (j: Index, inverse: F) => void): void {
    const { machine: m, n, factor, sources, weights, weighted, transition, gain: moved } = this;
    m.across(0, n, (i) => {
      const row = (k: Index): F => transition.get(i, k);
      m.loop(0, n, (j) => sources.set(i, j, this.timesFactor(row, j)));
      m.loop(0, i, (j) => sources.set(i, plus(j, n), this.noise.get(i, j)));
      sources.set(i, plus(i, n), m.constant(1));
      weights.set(i, 0, factor.get(i, i));
      weights.set(plus(i, n), 0, this.noise.get(i, i));
    });
    moved.assign((i) => transition.rowTimes(i, (k) => this.mean.get(k), this.offset.get(i)));
    this.mean.assign((i) => moved.get(i));
    m.loop(0, n, (j) => {
      const row = (k: Index): F => sources.get(j, k);
      m.across(0, this.widthOf(j), (k) => weighted.set(k, 0, m.mul(weights.get(k), row(k))));
      const [variance, inverse] = pivotOf(
        m,
        dot(m, 0, this.widthOf(j), row, (k) => weighted.get(k)),
      );
      once(m, () => factor.set(j, j, variance));
      m.across(plus(j, 1), n, (i) => factor.set(i, j, this.project(sources, i, j, inverse)));
      alongside?.(j, inverse);
    });
  }
}

/**
 * A belief that also follows the u of before its last move: that is `pastMean` + `pastGain` u + an independent rest.
 * In these coordinates the smoother's gains never amplify, as those of Rauch, Tung and Striebel can.
 */
export class SmoothingBelief<F, P> extends Belief<F, P> {
  readonly pastMean = new Matrix(this.machine, this.n);
  readonly pastGain = new Matrix(this.machine, this.n, this.n);
  private readonly rest = new Matrix(this.machine, this.n, 2 * this.n);

  forgetPast(): void {
    this.pastMean.assign(() => this.machine.constant(0));
    this.pastGain.assign(() => this.machine.constant(0));
  }

  override observe(): void {
    const { machine: m, n, pastMean } = this;
    super.observe();
    m.across(0, n, (i) => {
      const gain = this.updateRow(this.pastGain, i, n, m.constant(0));
      pastMean.set(i, 0, m.multiplyAdd(gain, this.innovation.get(0), pastMean.get(i)));
    });
  }

  override move(): void {
    const { machine: m, n, rest } = this;
    m.across(0, n, (i) => {
      rest.setDiagonalRow(i, 1);
      this.pastMean.set(i, 0, m.constant(0));
    });
    super.move((j, inverse) => m.across(0, n, (i) => this.pastGain.set(i, j, this.project(rest, i, j, inverse))));
  }

  /** Stores the covariance of the independent rest on and above the diagonal of `target`. */
  storeRestCovariance(target: Matrix<F, P>): void {
    const { machine: m, n, rest, sources: weightedRest } = this;
    weightedRest.assign((i, k) => m.mul(rest.get(i, k), this.weights.get(k)));
    m.across(0, n, (i) => {
      m.loop(i, n, (j) => {
        const covariance = weightedRest.rowTimes(i, (k) => rest.get(j, k));
        target.set(i, j, covariance);
      });
    });
  }
}

/**
 * A belief given an unknown first state x₀: its mean is `mean` + `map` x₀, and `evidence` is what its readings say of
 * x₀. Together they are an element of the scan.
 */
export class ElementBelief<F, P> extends Belief<F, P> {
  readonly map = new Matrix(this.machine, this.n, this.n);
  /** n sensors, whose rows make a unit upper triangular matrix. */
  readonly evidence = new Matrix(this.machine, this.n, this.n + 2);
  /** The last reading as a sensor of x₀: a row and a value. */
  private readonly pending = new Matrix(this.machine, this.n + 1);
  private readonly movedMap = new Matrix(this.machine, this.n, this.n);

  /** The element of no steps. Its precisions are not quite 0, which spares `absorb` a division by 0. */
  reset(): void {
    const { machine: m, n } = this;
    m.across(0, n, (i) => {
      this.mean.set(i, 0, m.constant(0));
      this.factor.setDiagonalRow(i, 0);
      this.map.setDiagonalRow(i, 1);
      this.evidence.setDiagonalRow(i, 1);
      this.evidence.set(i, n + 1, m.constant(m.tiny));
    });
  }

  override observe(): void {
    const { machine: m, n, map, pending } = this;
    super.observe();
    const row = (k: Index): F => this.sensor.get(k);
    m.across(0, n, (j) => {
      const loading = m.hold(dot(m, 0, n, row, (k) => map.get(k, j)));
      pending.set(j, 0, loading);
      m.loop(0, n, (i) => map.set(i, j, m.sub(map.get(i, j), m.mul(this.gain.get(i), loading))));
    });
    once(m, () => pending.set(n, 0, this.innovation.get(0)));
    this.absorb();
  }

  /** Rotates the pending sensor into the evidence, without square roots (Gentleman, 1973). */
  private absorb(): void {
    const { machine: m, n, evidence, pending } = this;
    m.fold(0, n, this.innovation.get(1), (precision, j) => {
      const [loading, before] = [m.hold(pending.get(j)), m.hold(evidence.get(j, n + 1))];
      const pull = m.hold(m.mul(precision, loading));
      const after = m.hold(m.multiplyAdd(pull, loading, before));
      const [kept, taken] = [m.hold(m.div(before, after)), m.hold(m.div(pull, after))];
      once(m, () => evidence.set(j, n + 1, after));
      m.across(plus(j, 1), n + 1, (k) => {
        const [entry, added] = [m.hold(evidence.get(j, k)), m.hold(pending.get(k))];
        evidence.set(j, k, m.multiplyAdd(kept, entry, m.mul(taken, added)));
        pending.set(k, 0, m.sub(added, m.mul(loading, entry)));
      });
      return m.mul(precision, kept);
    });
  }

  override move(): void {
    const { machine: m, map, movedMap } = this;
    super.move();
    movedMap.assign((i, j) => this.transition.rowTimes(i, (k) => map.get(k, j)));
    map.assign((i, j) => flush(m, movedMap.get(i, j)));
  }
}
