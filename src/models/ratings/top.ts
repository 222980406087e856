/** The best items for each of many queries, scored by one matrix product on a back end. */
import { extentOfTensor } from '../../factorization/delta/cells.js';
import { einsumAndFinish } from '../../factorization/plan/einsum.js';
import { Field } from '../../factorization/plan/field.js';
import { Plan } from '../../factorization/plan/plan.js';
import { withSession, type BackendOptions } from '../../kernels/open.js';
import { addScaled, cholesky, multiply } from '../../math/linalg.js';
import type { Floats } from '../../tensor/types.js';
import type { Posterior } from './posterior.js';

/** Scores that are held at once. */
const BATCH_CELLS = 2 ** 22;

export interface Query {
  readonly vector: Floats;
  /** The items that it must not be given. */
  readonly excluded: Iterable<number>;
}

export interface Scored {
  readonly item: number;
  readonly score: number;
}

/** The `top` highest scores above −∞, highest first; of equal ones, the earlier item. */
function highest(scores: Floats, top: number): Scored[] {
  let best: Scored[] = [];
  let bar = -Infinity;
  const prune = (): Scored[] => best.sort((a, b) => b.score - a.score).slice(0, top);
  for (let item = 0; item < scores.length; item++) {
    if (scores[item] > bar && best.push({ item, score: scores[item] }) >= 2 * top) {
      best = prune();
      bar = best[top - 1].score;
    }
  }
  return prune();
}

/** `items` has a vector for each item, and `barred` lists those that no query is given. */
export function topItems(
  items: Float32Array,
  queries: readonly Query[],
  { top, barred }: { top: number; barred: readonly number[] },
  options: BackendOptions,
): Promise<Scored[][]> {
  const { length } = queries[0].vector;
  const count = items.length / length;
  return withSession(options, 2 * items.length * queries.length, async (session) => {
    const plan = new Plan(session.limits.storageLength);
    const room = Math.min(BATCH_CELLS, plan.storageLength) / Math.max(count, length);
    const batch = Math.min(queries.length, Math.max(1, Math.floor(room)));
    const asked = Field.of(extentOfTensor(['query', 'k'], { shape: [batch, length] }));
    const scores = Field.of(extentOfTensor(['query', 'item'], { shape: [batch, count] }));
    const routine = plan.routine('score', (script) => {
      const product = [asked, Field.of(extentOfTensor(['item', 'k'], { shape: [count, length] }), items)];
      script.assign(scores, einsumAndFinish(script, [product], scores.extent, (score) => [score])[0]);
    });
    plan.attach(session);

    const lists: Scored[][] = [];
    const vectors = new Float32Array(asked.size);
    for (let first = 0; first < queries.length; first += batch) {
      const some = queries.slice(first, first + batch);
      some.forEach(({ vector }, n) => vectors.set(vector, n * length));
      session.write(asked.storage, vectors);
      await routine.run();
      const [all] = await session.read([scores.storage]);
      some.forEach(({ excluded }, n) => {
        const own = all.subarray(n * count, (n + 1) * count);
        for (const list of [barred, excluded]) for (const item of list) own[item] = -Infinity;
        lists.push(highest(own, top));
      });
    }
    return lists;
  });
}

/**
 * Unit vectors whose product is the correlation, over the users, of two items' p·q. Unlike a cosine of the factors, it
 * does not depend on their basis. The mean item is taken off first, since the users' biases could as well hold it.
 */
export function tasteVectors({ layout: { blocks, width }, user: users, item: items }: Posterior): Float32Array {
  const vectors = new Float32Array(items.rows.means.length);
  for (let block = 0; block < blocks; block++) {
    const [tastes, traits] = [users, items].map(({ labels, rows }) => {
      const first = (row: number): number => (row * blocks + block) * width;
      const own = labels.map((_, row) =>
        Float64Array.from(rows.means.subarray(first(row), first(row) + width)).fill(0, -1),
      );
      const centre = own.reduce<Float64Array>(
        (total, row) => addScaled(total, row, 1 / own.length),
        new Float64Array(width),
      );
      return own.map((row) => addScaled(row, centre, -1));
    });
    const covariance = new Float64Array(width * width);
    for (const taste of tastes) addScaled(covariance, multiply(taste, taste, width, 1, width));
    const root = cholesky(covariance, width);
    traits.forEach((trait, item) =>
      vectors.set(multiply(trait, root, 1, width, width), (item * blocks + block) * width),
    );
  }
  for (let first = 0; first < vectors.length; first += blocks * width) {
    const vector = vectors.subarray(first, first + blocks * width);
    const norm = Math.sqrt(vector.reduce((total, value) => total + value * value, 0)) || 1;
    vector.forEach((value, k) => (vector[k] = value / norm));
  }
  return vectors;
}
