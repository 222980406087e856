/** What each stage of `smooth.ts` does for one item. A stage reserves its workspace, and gives the work to be done. */
import { ElementBelief, SmoothingBelief, type Belief } from './belief.js';
import { dot, Matrix, once, pivotOf, plus, type Address, type Index, type Machine } from './machine.js';
import { Score } from './score.js';
import {
  CHUNK_PLACES,
  EARLIER,
  elementLayout,
  LATER,
  PAIR_PLACES,
  PREFIX_BEFORE,
  PREFIX_THROUGH,
  SUFFIX_AFTER,
  SUFFIX_FROM,
  TARGET,
  type SmoothArray,
  type SmoothKernel,
} from '../smooth.js';

type Work = () => void;

/** An item's view of the arrays. */
class Source<F, P> {
  constructor(
    private readonly machine: Machine<F, P>,
    private readonly kernel: SmoothKernel,
  ) {}

  /** The record of `length` items for step t of the chunk. */
  step(array: SmoothArray, t: Index, length: number, within: Index = 0): Address<P> {
    return { array, place: this.machine.item, stride: this.kernel.span * length, index: plus(within, t, length) };
  }

  /** Gives the addresses of the fields of the element that the item's `places` name. */
  element(field: number, fields: number): (part: keyof ReturnType<typeof elementLayout>, within?: Index) => Address<P> {
    const place = this.machine.lookup({ array: 'places', place: this.machine.item, stride: fields, index: field });
    const layout = elementLayout(this.kernel.states);
    return (part, within = 0) => ({
      array: 'elements',
      place,
      stride: layout.length,
      index: plus(layout[part], within),
    });
  }

  /** Takes in the readings of step t, calling `after` for each sensor. */
  observeStep(belief: Belief<F, P>, t: Index, after?: (sensor: Index) => void): void {
    const { machine: m, kernel } = this;
    const { states: n, sensors } = kernel;
    const place = m.lookup(this.step('tables', t, 2));
    m.repeat(sensors, (sensor) => {
      m.read({ array: 'rows', place, stride: sensors * n, index: plus(0, sensor, n) }, belief.sensor.start, n);
      m.read(this.step('readings', t, 2 * sensors, plus(0, sensor, 2)), belief.sensor.start + n, 2);
      belief.observe();
      after?.(sensor);
    });
  }

  moveStep(belief: Belief<F, P>, t: Index): void {
    const n = this.kernel.states;
    const table = {
      array: 'moves',
      place: this.machine.lookup(this.step('tables', t, 2, 1)),
      stride: 2 * n * n,
    } as const;
    belief.transition.read(table);
    belief.noise.read({ ...table, index: n * n });
    belief.offset.read(this.step('offsets', t, n));
    belief.move();
  }

  observeElement(belief: Belief<F, P>, element: Element<P>): void {
    const n = this.kernel.states;
    this.machine.repeat(n, (sensor) => {
      belief.sensor.read(element('evidence', plus(0, sensor, n + 2)));
      belief.observe();
    });
  }
}

type Element<P> = ReturnType<Source<unknown, P>['element']>;

function copyElement<F, P>(belief: ElementBelief<F, P>, direction: 'read' | 'write', element: Element<P>): void {
  belief.map[direction](element('transition'));
  belief.factor[direction](element('noise'));
  belief.mean[direction](element('offset'));
  belief.evidence[direction](element('evidence'));
}

function summarise<F, P>(m: Machine<F, P>, kernel: SmoothKernel): Work {
  const source = new Source(m, kernel);
  const belief = new ElementBelief(m, kernel.states);
  return () => {
    belief.reset();
    m.repeat(kernel.span, (t) => {
      source.observeStep(belief, t);
      source.moveStep(belief, t);
    });
    for (const field of [PREFIX_THROUGH, SUFFIX_FROM])
      copyElement(belief, 'write', source.element(field, CHUNK_PLACES));
  };
}

/** The later element is a step like any other, which the earlier one takes. */
function combine<F, P>(m: Machine<F, P>, kernel: SmoothKernel): Work {
  const source = new Source(m, kernel);
  const belief = new ElementBelief(m, kernel.states);
  return () => {
    copyElement(belief, 'read', source.element(EARLIER, PAIR_PLACES));
    const later = source.element(LATER, PAIR_PLACES);
    source.observeElement(belief, later);
    for (const part of ['transition', 'noise', 'offset'] as const) belief[part].read(later(part));
    belief.move();
    copyElement(belief, 'write', source.element(TARGET, PAIR_PLACES));
  };
}

/**
 * Completes L C Lᵀ from `half`, which is L C. Its diagonal is raised by a bound on the rounding, so that the matrix is
 * positive definite as stored, however far from round its ellipsoid is.
 */
function assignCovariance<F, P>(
  m: Machine<F, P>,
  target: Matrix<F, P>,
  factor: Matrix<F, P>,
  half: Matrix<F, P>,
  variance: (k: Index) => F,
): void {
  const margin = m.constant(m.epsilon * target.rows);
  target.assignSymmetric((i, j) => factor.unitRowTimes(j, (k) => half.get(i, k)));
  m.across(0, target.rows, (i) => {
    const term = (k: Index): F => m.mul(factor.get(i, k), variance(k));
    const size = dot(m, 0, i, term, (k) => factor.get(i, k), variance(i));
    target.set(i, i, m.multiplyAdd(margin, size, target.get(i, i)));
  });
}

/** On the way forward, the arrays of smoothed moments keep what the way back needs; it then overwrites them. */
function smooth<F, P>(m: Machine<F, P>, kernel: SmoothKernel): Work {
  const { states: n, sensors, span } = kernel;
  const source = new Source(m, kernel);
  const belief = new SmoothingBelief(m, n);
  const { mean, factor, pastMean, pastGain } = belief;
  const [kept, half, result, crossed, uCovariance] = Array.from({ length: 5 }, () => new Matrix(m, n, n));
  const [uMean, earlierMean] = [new Matrix(m, n), new Matrix(m, n)];
  const score = kernel.arrays.scores && new Score(m);
  const vector = (array: SmoothArray, t: Index): Address<P> => source.step(array, t, n);
  const matrix = (array: SmoothArray, t: Index): Address<P> => source.step(array, t, n * n);
  const copyLower = (target: Matrix<F, P>, from: Matrix<F, P>): void =>
    m.across(0, n, (i) => m.loop(0, i, (j) => target.set(i, j, from.get(i, j))));

  const forward = (t: Index): void => {
    source.observeStep(belief, t, (sensor) => {
      belief.innovation.write(source.step('innovations', t, 2 * sensors, plus(0, sensor, 2)));
      score?.add(belief);
    });
    mean.write(vector('filteredMean', t));
    pastMean.write(vector('mean', t));
    pastGain.write(matrix('lagCovariance', t));
    m.across(0, n, (i) => {
      m.loop(0, i, (j) => half.set(i, j, m.mul(factor.get(i, j), factor.get(j, j))));
      half.set(i, i, factor.get(i, i));
    });
    assignCovariance(m, result, factor, half, (k) => factor.get(k, k));
    result.write(matrix('filteredCovariance', t));
    copyLower(kept, factor);
    source.moveStep(belief, t);
    belief.storeRestCovariance(kept);
    kept.write(matrix('covariance', t));
  };

  // It starts with the smoothed moments of the u of step t + 1, and that step's factor, past mean and past gain.
  const backward = (t: Index): void => {
    kept.read(matrix('covariance', t));
    earlierMean.assign((i) => pastGain.rowTimes(i, (k) => uMean.get(k), pastMean.get(i)));
    uMean.assign((i) => earlierMean.get(i));
    crossed.assign((i, j) => pastGain.rowTimes(i, (k) => uCovariance.get(k, j)));
    uCovariance.assignSymmetric((i, j) => crossed.rowTimes(i, (k) => pastGain.get(j, k), kept.get(j, i)));
    pastMean.read(vector('mean', t));
    pastGain.read(matrix('lagCovariance', t));

    mean.read(vector('filteredMean', t));
    mean.assign((i) =>
      m.add(
        mean.get(i),
        kept.unitRowTimes(i, (k) => uMean.get(k)),
      ),
    );
    mean.write(vector('mean', t));
    half.assign((i, j) => kept.unitRowTimes(i, (k) => crossed.get(k, j)));
    result.assign((i, j) => factor.unitRowTimes(j, (k) => half.get(i, k)));
    result.write(matrix('lagCovariance', t));
    half.assign((i, j) => kept.unitRowTimes(i, (k) => uCovariance.get(k, j)));
    assignCovariance(m, result, kept, half, (k) => uCovariance.get(k, k));
    result.write(matrix('covariance', t));
    copyLower(factor, kept);
  };

  return () => {
    const before = source.element(PREFIX_BEFORE, CHUNK_PLACES);
    mean.read(before('offset'));
    factor.read(before('noise'));
    belief.forgetPast();
    score?.reset();
    m.repeat(span, forward);
    score?.write();
    source.observeElement(belief, source.element(SUFFIX_AFTER, CHUNK_PLACES));
    m.across(0, n, (i) => {
      uMean.set(i, 0, m.constant(0));
      uCovariance.setDiagonalRow(i, 0);
      uCovariance.set(i, i, factor.get(i, i));
    });
    m.repeat(span, backward, true);
  };
}

/** With J = L D Lᵀ, the rows are those of Lᵀ, the precisions are D, and the values are D⁻¹ L⁻¹ e. */
function factor<F, P>(m: Machine<F, P>, { states: n }: SmoothKernel): Work {
  const [rows, vector, readings] = [new Matrix(m, n, n), new Matrix(m, n), new Matrix(m, n, 2)];
  return () => {
    rows.read({ array: 'information', place: m.item, stride: n * n });
    vector.read({ array: 'informationVector', place: m.item, stride: n });
    // J is often singular, and its rounding would then make some pivots negative.
    m.across(0, n, (i) => rows.set(i, i, m.mul(rows.get(i, i), m.constant(1 + m.epsilon * (n + 1)))));
    m.loop(0, n, (j) => {
      const [precision, inverse] = pivotOf(m, rows.get(j, j));
      m.across(plus(j, 1), n, (i) => {
        const ratio = m.hold(m.mul(rows.get(j, i), inverse));
        m.loop(i, n, (k) => rows.set(i, k, m.sub(rows.get(i, k), m.mul(ratio, rows.get(j, k)))));
        vector.set(i, 0, m.sub(vector.get(i), m.mul(ratio, vector.get(j))));
        rows.set(i, j, m.constant(0));
      });
      m.across(j, n, (k) => rows.set(j, k, m.mul(rows.get(j, k), inverse)));
      once(m, () => {
        readings.set(j, 0, m.mul(vector.get(j), inverse));
        readings.set(j, 1, precision);
      });
    });
    const place = m.lookup({ array: 'places', place: m.item, stride: 1 });
    rows.write({ array: 'rows', place, stride: n * n });
    readings.write({ array: 'readings', place, stride: 2 * n });
  };
}

export function prepareStage<F, P>(machine: Machine<F, P>, kernel: SmoothKernel): Work {
  return { factor, summarise, combine, smooth }[kernel.stage](machine, kernel);
}
