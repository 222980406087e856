/** The matrix whose SVT is the one-step estimate: Ŝ + mask (S − Ŝ) / Ô. It has a number for every user and item. */
import { extentOfTensor } from '../../../factorization/delta/cells.js';
import { einsum } from '../../../factorization/plan/einsum.js';
import { Field } from '../../../factorization/plan/field.js';
import { Plan } from '../../../factorization/plan/plan.js';
import { add, div, max, mul } from '../../../kernels/formulas/expr.js';
import { withSession, type BackendOptions } from '../../../kernels/open.js';
import { rowMajor } from '../../../tensor/dense.js';
import type { DenseTensor, SparseTensor } from '../../../tensor/types.js';
import { groupRows } from '../ratings.js';
import type { Steps } from './indicators.js';
import type { Product } from './thresholded.js';

/** The matrix then takes 256 MB, on the host and again on the back end. */
export const MOST_CELLS = 2 ** 26;
const SLAB_CELLS = 2 ** 22;
/**
 * The matrix holds the ratings plus this many sds, as stars lie above zero. Its first component then takes the means of the
 * users and of the items, and is so large that the threshold leaves them nearly whole.
 */
export const LIFT = 3;

/** Ŝ is `expectedRating` at every cell. Ô, the chance of a rating, is the mean over the steps of the two indicators' sum. */
export function corrected(
  R: SparseTensor,
  { levels, shares, smoothing }: Steps,
  smoothed: readonly Product[],
  floor: number,
  options: BackendOptions,
): Promise<DenseTensor> {
  const [[users, items], [{ rank }]] = [R.shape, smoothed];
  return withSession(options, 2 * users * items * rank * smoothed.length, async (session) => {
    const plan = new Plan(session.limits.storageLength);
    const slab = Math.min(users, Math.max(1, Math.floor(Math.min(SLAB_CELLS, plan.storageLength) / items)));
    const field = (axes: string[], shape: number[], contents?: ArrayLike<number>): Field =>
      Field.of(extentOfTensor(axes, { shape }), contents);
    const P = smoothed.map(() => field(['user', 'r'], [slab, rank]));
    const Q = smoothed.map(({ item }) => field(['item', 'r'], [items, rank], item));
    const [S, O] = [0, 1].map(() => field(['user', 'item'], [slab, items]));
    const routine = plan.routine('impute', (script) =>
      shares.forEach((share, step) => {
        const [above, below] = [2 * step, 2 * step + 1].map((n) => max(einsum(script, [P[n], Q[n]], S.axes), 0));
        const chance = div(add(above, smoothing * share), add(above, below, smoothing));
        script.assignAll([
          [S, add(step ? S : LIFT + levels[0], mul(levels[step + 1] - levels[step], chance))],
          [O, add(step ? O : 0, div(add(above, below), shares.length))],
        ]);
      }),
    );
    plan.attach(session);

    const [cells, given] = [new Float32Array(users * items), new Float32Array(slab * rank)];
    const { starts, rows } = groupRows(R.coords[0], users);
    for (let first = 0; first < users; first += slab) {
      const end = Math.min(first + slab, users);
      smoothed.forEach(({ user }, n) => {
        given.set(user.subarray(first * rank, end * rank));
        session.write(P[n].storage, given);
      });
      await routine.run();
      const [estimates, chances] = await session.read([S.storage, O.storage]);
      for (const entry of rows.subarray(starts[first], starts[end])) {
        const at = (R.coords[0][entry] - first) * items + R.coords[1][entry];
        estimates[at] += (LIFT + R.values[entry] - estimates[at]) / Math.min(Math.max(chances[at], floor), 1);
      }
      cells.set(estimates.subarray(0, (end - first) * items), first * items);
    }
    return { ...rowMajor(cells, R.shape), labels: R.labels };
  });
}
