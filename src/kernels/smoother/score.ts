/** A chunk's part of the log likelihood, kept so that f32 loses no digits to the length of the chunk. */
import type { Floats } from '../../tensor/types.js';
import type { Belief } from './belief.js';
import { F32_RANGE, F64_RANGE, Matrix, once, type Machine } from './machine.js';

/**
 * - `PRODUCT` of the readings' `shrink`, with the number of `LIFTS` that kept it from underflowing. A logarithm in f32
 *   would be rounded the same way at every step of a settled filter, and the errors would add up.
 * - `SQUARES` of the innovations in their standard deviations, with the `EXCESS` that rounding has put in (Kahan, 1965).
 *   A GPU's compiler may simplify that to 0, but a GPU's chunks are short.
 * - `SIZE`, the squares of the readings in the same units.
 */
const [PRODUCT, LIFTS, SQUARES, EXCESS, SIZE] = [0, 1, 2, 3, 4];
export const SCORE_LENGTH = 5;

/** Two lifts by this factor bring any normal number up to 1. */
const liftFor = (tiny: number): number => (tiny === F32_RANGE.tiny ? 2 ** 64 : 2 ** 512);

export class Score<F, P> {
  private readonly sums: Matrix<F, P>;

  constructor(private readonly machine: Machine<F, P>) {
    this.sums = new Matrix(machine, SCORE_LENGTH);
  }

  reset(): void {
    const { machine: m, sums } = this;
    once(m, () => {
      for (let field = 0; field < SCORE_LENGTH; field++) sums.set(field, 0, m.constant(Number(field === PRODUCT)));
    });
  }

  /** Takes in the reading that the belief has just observed. A missing one changes nothing. */
  add({ sensor, innovation, shrink }: Belief<F, P>): void {
    const { machine: m, sums } = this;
    once(m, () => {
      const [zero, one, lift] = [0, 1, liftFor(m.tiny)].map((value) => m.constant(value));
      sums.set(PRODUCT, 0, m.mul(sums.get(PRODUCT), shrink.get(0)));
      for (let lifts = 0; lifts < 2; lifts++) {
        const product = m.hold(sums.get(PRODUCT));
        sums.set(LIFTS, 0, m.add(sums.get(LIFTS), m.ifLess(product, one, one, zero)));
        sums.set(PRODUCT, 0, m.mul(product, m.ifLess(product, one, lift, one)));
      }
      const weighted = (value: F): F => m.mul(m.mul(value, innovation.get(1)), value);
      const [before, term] = [m.hold(sums.get(SQUARES)), m.hold(m.sub(weighted(innovation.get(0)), sums.get(EXCESS)))];
      sums.set(SQUARES, 0, m.add(before, term));
      sums.set(EXCESS, 0, m.sub(m.sub(sums.get(SQUARES), before), term));
      sums.set(SIZE, 0, m.add(sums.get(SIZE), weighted(sensor.get(sensor.rows - 2))));
    });
  }

  write(): void {
    this.sums.write({ array: 'scores', place: this.machine.item, stride: SCORE_LENGTH });
  }
}

/** Adds up the records of some chunks in f64. */
export function totalScore(records: Floats): { logShrink: number; squares: number; size: number } {
  const logLift = Math.log(liftFor((records instanceof Float32Array ? F32_RANGE : F64_RANGE).tiny));
  const total = { logShrink: 0, squares: 0, size: 0 };
  for (let at = 0; at < records.length; at += SCORE_LENGTH) {
    total.logShrink += Math.log(records[at + PRODUCT]) - records[at + LIFTS] * logLift;
    total.squares += records[at + SQUARES] - records[at + EXCESS];
    total.size += records[at + SIZE];
  }
  return total;
}
