/** What the parts of the sampler share. */
import { Entries, SparseField } from '../../../factorization/plan/entries.js';
import { Field, type Extent } from '../../../factorization/plan/field.js';
import type { Expr } from '../../../kernels/formulas/expr.js';
import type { Random } from '../../../math/random.js';

/** Gives a standard normal draw for each cell of a map: a new one at each call, and in each sweep. */
export type Noise = () => Expr;

export const extent = (sizes: Record<string, number>): Extent => new Map(Object.entries(sizes));

/** A field of one number. */
export const scalar = (value = 0): Field => Field.of(new Map(), [value]);

/** Ones at [member, owners[member]]. A product with it adds up by owner, or hands each owner's value to its members. */
export function membership(owners: Uint32Array, sizes: Record<string, number>): SparseField {
  const coords = [Uint32Array.from(owners.keys()), owners];
  const values = new Float32Array(owners.length).fill(1);
  return new SparseField(new Entries({ coords, values, shape: Object.values(sizes) }), Object.keys(sizes));
}

/** The precision of `count` normal numbers with this sum of squares. The gamma prior is worth some more such numbers. */
export function drawPrecision(
  random: Random,
  count: number,
  squares: number,
  prior = { count: 1, squares: 1 },
): number {
  return (2 * random.gamma((prior.count + count) / 2)) / (prior.squares + squares);
}

/** The same rows with their axis k called l, for products of a row with itself or with a matrix. */
export const alongL = (rows: Field): Field => rows.renamed((axis) => (axis === 'k' ? 'l' : axis));
