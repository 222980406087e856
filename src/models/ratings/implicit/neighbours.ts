/**
 * The item-to-item term (Steck 2019): each item's column of zeros and ones is regressed on the others'. With
 * P = (X'X + λI)⁻¹ the weights are I − P diag(1 / diag P). That is cubic in the items, so it spans only the most taken.
 */
import { countsOf, countUpTo } from '../../../base/arrays.js';
import { extentOfTensor } from '../../../factorization/delta/cells.js';
import { einsum } from '../../../factorization/plan/einsum.js';
import { Entries, SparseField } from '../../../factorization/plan/entries.js';
import { Field, scalar } from '../../../factorization/plan/field.js';
import { Plan } from '../../../factorization/plan/plan.js';
import { diagonalOf, identity, solve, twin, withPrecision } from '../../../factorization/plan/systems.js';
import { add, div, sub } from '../../../kernels/formulas/expr.js';
import { withSession, type BackendOptions } from '../../../kernels/open.js';
import { filterEntries } from '../../../tensor/sparse.js';
import type { Floats, SparseTensor } from '../../../tensor/types.js';

export interface Neighbours {
  /** In order. */
  readonly items: Uint32Array;
  /** Over [taken item, scored item], each by its place in `items`. */
  readonly weights: Float32Array;
}

/** The inverse then takes about as long as a few sweeps over a hundred thousand pairs, or over a million. */
const itemsSpanned = (pairs: number): number => (pairs < 2 ** 20 ? 1024 : 2048);
/** X is made dense for so many of its cells at a time. */
const SLAB_CELLS = 2 ** 24;

/** The place of an item in a sorted list, or −1. */
export function placeIn(items: Uint32Array, item: number): number {
  const place = countUpTo(items, item) - 1;
  return items[place] === item ? place : -1;
}

/** The term at each of `items`, for a user who took some. */
export function neighbourScores({ items, weights }: Neighbours, taken: Iterable<number>): Float32Array {
  const { length } = items;
  const scores = new Float32Array(length);
  const firsts = Array.from(taken, (item) => placeIn(items, item) * length).filter((first) => first >= 0);
  // Four rows at a time save most of the loads and stores of the sums.
  while (firsts.length >= 4) {
    const [a, b, c, d] = firsts.splice(-4);
    for (let n = 0; n < length; n++) scores[n] += weights[a + n] + weights[b + n] + weights[c + n] + weights[d + n];
  }
  for (const first of firsts) for (let n = 0; n < length; n++) scores[n] += weights[first + n];
  return scores;
}

/** Turns products into their mix with the term. Items beyond its span keep their share of the product. */
export function mixIn(scores: Floats, { items }: Neighbours, term: Float32Array, share: number): void {
  for (let n = 0; n < items.length; n++) scores[items[n]] += share * term[n];
}

/** One term for each ridge, which is a multiple of the mean number of users that a spanned item has. */
export function fitNeighbours(
  R: SparseTensor,
  ridges: readonly number[],
  options: BackendOptions,
): Promise<Neighbours[]> {
  const counts = countsOf(R.coords[1], R.shape[1]);
  const ranked = [...counts.keys()].filter((item) => counts[item]).sort((a, b) => counts[b] - counts[a]);
  const most = itemsSpanned(R.values.length);
  const operations = most * (2 * R.values.length + 3 * ridges.length * Math.min(most, ranked.length) ** 2);
  return withSession(options, operations, async (session) => {
    const plan = new Plan(session.limits.storageLength);
    const items = Uint32Array.from(ranked.slice(0, Math.min(most, Math.sqrt(plan.storageLength)))).sort();
    const n = items.length;
    const places = new Int32Array(counts.length).fill(-1);
    items.forEach((item, place) => (places[item] = place));
    const spanned = filterEntries(R, (entry) => places[R.coords[1][entry]] >= 0);

    const users = Math.min(R.shape[0], Math.floor(Math.min(SLAB_CELLS, plan.storageLength) / n));
    const dense = Field.of(extentOfTensor(['user', twin('item')], { shape: [users, n] }));
    const [gram, weights] = [0, 1].map(() => Field.of(extentOfTensor(['item', twin('item')], { shape: [n, n] })));
    const slabs = Array.from({ length: Math.ceil(R.shape[0] / users) }, (_, slab) => {
      const own = filterEntries(spanned, (entry) => Math.floor(spanned.coords[0][entry] / users) === slab).coords;
      const coords = [own[0].map((user) => user % users), own[1].map((item) => places[item])];
      const X = new Entries({ coords, values: new Float32Array(own[0].length).fill(1), shape: [users, n] });
      const routine = plan.routine('gram', (script) =>
        script.assign(gram, add(gram, einsum(script, [new SparseField(X, ['user', 'item']), dense], gram.axes))),
      );
      return { coords, routine };
    });
    const ridge = scalar();
    const regress = plan.routine('regress', (script) => {
      const unknowns = new Map([[twin('item'), n]]);
      const [own, other] = [twin('item'), twin(twin('item'))];
      const inverse = script.temporary(
        new Map([
          [other, n],
          [own, n],
        ]),
      );
      solve(
        script,
        inverse,
        withPrecision({ unknowns, matrix: gram.renamed([own, other]), right: identity(unknowns) }, ridge),
      );
      const P = inverse.renamed(weights.axes);
      script.assign(weights, sub(identity(new Map([['item', n]])), div(P, diagonalOf(P).renamed([own]))));
    });
    plan.attach(session);

    const cells = new Float32Array(dense.size);
    for (const { coords, routine } of slabs) {
      cells.fill(0);
      coords[0].forEach((user, entry) => (cells[user * n + coords[1][entry]] = 1));
      session.write(dense.storage, cells);
      await routine.run();
    }
    const terms: Neighbours[] = [];
    for (const multiple of ridges) {
      plan.write(ridge, [(multiple * spanned.values.length) / n]);
      await regress.run();
      terms.push({ items, weights: Float32Array.from((await plan.read([weights]))[0].data) });
    }
    return terms;
  });
}
