/** The best items for each of many queries. Their scores begin as one matrix product on a back end. */
import { einsumAndFinish } from '../../factorization/plan/einsum.js';
import { Field, type Extent } from '../../factorization/plan/field.js';
import { Plan } from '../../factorization/plan/plan.js';
import { withSession, type BackendOptions } from '../../kernels/open.js';
import { dot } from '../../math/linalg.js';
import type { Floats } from '../../tensor/types.js';
import { ItemVectors } from './item-vectors.js';

/** Scores that are held at once. */
const BATCH_CELLS = 2 ** 22;
/** Up to this many queries, copying the items to a back end takes longer than their products on the host. */
const FEW_QUERIES = 8;

export interface Query {
  readonly vector: Float32Array;
  /** The items that it must not be given. */
  readonly excluded: Iterable<number>;
  /** Changes the products in place. */
  amend?(scores: Floats): void;
  /** An item's score, given its amended product. It is no higher, so it is asked of few items. */
  refine?(item: number, product: number): number;
}

/** An item's score, from its product in each block. Those are the numbers from `first` on. */
export type Link = (products: Floats, first: number) => number;

/** How the items are scored, for each of some askers. */
export interface Ranking<Asker> {
  readonly items: ItemVectors;
  /** The vectors of items that were folded in, in place of those or beyond them. */
  readonly changed?: ReadonlyMap<number, Floats>;
  /** Without one, a score is the product of the whole vectors. */
  readonly link?: Link;
  queryOf(asker: Asker): Query;
}

export interface Scored {
  readonly item: number;
  readonly score: number;
}

export interface Candidates {
  /** The length of a list. */
  readonly top: number;
  /** In order. By default, all the items. */
  readonly among?: readonly number[];
  allows(item: number): boolean;
}

/** The highest scores above −∞, highest first; of equal ones, the earlier item. With `exact`, `scores` only bound them. */
export function highest(
  scores: Floats,
  { top, among, allows }: Candidates,
  exact?: (item: number) => number,
): Scored[] {
  let best: Scored[] = [];
  let bar = -Infinity;
  const prune = (): Scored[] => best.sort((a, b) => b.score - a.score || a.item - b.item).slice(0, top);
  const taken = new Set<number>();
  if (exact) {
    best = highest(scores, { top, among, allows }).map(({ item }) => ({ item, score: exact(item) }));
    if (best.length < top) return prune();
    for (const { item } of best) taken.add(item);
    bar = prune()[top - 1].score;
  }
  for (let n = 0, count = (among ?? scores).length; n < count; n++) {
    const item = among ? among[n] : n;
    if (!(scores[item] > bar) || taken.has(item) || !allows(item)) continue;
    const score = exact ? exact(item) : scores[item];
    if (score > bar && best.push({ item, score }) >= 2 * top) {
      best = prune();
      bar = best[top - 1].score;
    }
  }
  return prune();
}

/** Gives `take` the products of each query with all the items, in order; with a link, over [item, block]. */
function multiplied<Asker>(
  { items, link, queryOf }: Ranking<Asker>,
  askers: readonly Asker[],
  options: BackendOptions,
  take: (query: Query, products: Floats) => Scored[],
): Promise<Scored[][]> {
  const { vectors, length, count } = items;
  const blocks = link ? items.blocks : 1;
  const sizes = { item: count, block: blocks, k: length / blocks };
  return withSession(options, 2 * vectors.length * askers.length, async (session) => {
    const plan = new Plan(session.limits.storageLength);
    const room = Math.min(BATCH_CELLS, plan.storageLength) / Math.max(count * blocks, length);
    const batch = Math.min(askers.length, Math.max(1, Math.floor(room)));
    const over = (...axes: ('query' | keyof typeof sizes)[]): Extent =>
      new Map(axes.filter((axis) => link || axis !== 'block').map((axis) => [axis, { ...sizes, query: batch }[axis]]));
    const [asked, scores] = [Field.of(over('query', 'block', 'k')), Field.of(over('query', 'item', 'block'))];
    const routine = plan.routine('score', (script) => {
      const product = [asked, Field.of(over('item', 'block', 'k'), vectors)];
      script.assign(scores, einsumAndFinish(script, [product], scores.extent, (score) => [score])[0]);
    });
    plan.attach(session);

    const lists: Scored[][] = [];
    const given = new Float32Array(asked.size);
    for (let first = 0; first < askers.length; first += batch) {
      const some = askers.slice(first, first + batch).map(queryOf);
      some.forEach(({ vector }, n) => given.set(vector, n * length));
      session.write(asked.storage, given);
      await routine.run();
      const [all] = await session.read([scores.storage]);
      some.forEach((query, n) => lists.push(take(query, all.subarray(n * count * blocks, (n + 1) * count * blocks))));
    }
    return lists;
  });
}

export async function topItems<Asker>(
  ranking: Ranking<Asker>,
  askers: readonly Asker[],
  candidates: Candidates,
  options: BackendOptions,
): Promise<Scored[][]> {
  const { items, link, changed = new Map<number, Floats>() } = ranking;
  const scores = new Float32Array([...changed.keys()].reduce((size, item) => Math.max(size, item + 1), items.count));
  const choose = ({ vector, excluded, amend, refine }: Query, areBounds = false): Scored[] => {
    for (const [item, own] of changed)
      scores[item] = link
        ? link(new ItemVectors(Float32Array.from(own), items.length, items.blocks).blockProducts(vector), 0)
        : dot(vector, own);
    amend?.(scores);
    for (const item of excluded) scores[item] = -Infinity;
    const product = (item: number): number =>
      areBounds && !changed.has(item) ? items.product(vector, item) : scores[item];
    return highest(
      scores,
      candidates,
      refine ? (item) => refine(item, product(item)) : areBounds ? product : undefined,
    );
  };
  const take = (query: Query, products: Floats): Scored[] => {
    if (!link) scores.set(products);
    else for (let item = 0; item < items.count; item++) scores[item] = link(products, item * items.blocks);
    return choose(query);
  };
  if (askers.length > FEW_QUERIES || (options.backend ?? 'auto') !== 'auto')
    return multiplied(ranking, askers, options, take);
  if (link) return askers.map(ranking.queryOf).map((query) => take(query, items.blockProducts(query.vector)));
  return askers.map(ranking.queryOf).map((query) => choose(query, items.score(query.vector, scores, !query.amend)));
}
