/** A row of implicit feedback, solved with the other side's rows held. */
import { addScaled, diagonalMatrix, solveSymmetric } from '../../../math/linalg.js';
import type { Random } from '../../../math/random.js';
import type { Floats } from '../../../tensor/types.js';
import { coldRows } from '../cold.js';
import { withConstant } from '../design.js';
import type { Newcomer } from '../kinds.js';
import type { Estimates, Population } from '../posterior.js';
import { otherSide, type Side } from '../ratings.js';
import { joinRows, meansOf, packRows, type Row, type Rows } from '../rows.js';
import { sizeOfCount } from './model.js';
import type { Neighbours } from './neighbours.js';
import type { Chosen } from './tuning.js';

export interface ImplicitDetails {
  readonly settings: Chosen;
  /** Of the side tables that are coupled, over [feature, r]. */
  readonly loadings: Partial<Record<Side, Floats>>;
  readonly neighbours?: Neighbours;
}

export type ImplicitEstimates = Estimates<ImplicitDetails> & { readonly details: ImplicitDetails };

/** Adds `weight` v v', of the first n numbers of v. */
function addOuter(matrix: Float64Array, v: Floats, n: number, weight: number): void {
  for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) matrix[i * n + j] += weight * v[i] * v[j];
}

const shared = new WeakMap<Population, Float64Array>();

/** The part of the matrix that all rows share: the ridge, every partner as if untaken, and the features. */
function sharedMatrix(estimates: ImplicitEstimates, side: Side): Float64Array {
  const { layout, details } = estimates;
  const [{ rank, ridge, coupling }, loadings = new Float32Array()] = [details.settings, details.loadings[side]];
  if (!shared.has(estimates[side])) {
    const [matrix, { rows, counts }] = [diagonalMatrix(rank, ridge), estimates[otherSide(side)]];
    counts.forEach((count, at) => count && addOuter(matrix, meansOf(layout, { rows, at }), rank, 1));
    for (let first = 0; first < loadings.length; first += rank)
      addOuter(matrix, loadings.subarray(first), rank, coupling);
    shared.set(estimates[side], matrix);
  }
  return shared.get(estimates[side])!;
}

function rowOf(estimates: ImplicitEstimates, side: Side, { features, earlier, added }: Newcomer, random: Random): Rows {
  const { layout, details } = estimates;
  const [{ rank, slope, counts, coupling }, loadings] = [details.settings, details.loadings[side]];
  const taken = new Map<number, { row: Row; count: number }>();
  for (const { position, row, value } of [...earlier, ...added])
    taken.set(position, { row, count: value + (taken.get(position)?.count ?? 0) });
  if (!taken.size) return coldRows(estimates[side].cold!, features && [features], random);

  const [matrix, pull] = [sharedMatrix(estimates, side).slice(), new Float64Array(rank)];
  for (const { row, count } of taken.values()) {
    const [q, extra] = [meansOf(layout, row), slope * sizeOfCount(counts, count)];
    addOuter(matrix, q, rank, extra);
    addScaled(pull, q, 1 + extra);
  }
  for (const [feature, value] of loadings ? withConstant(features) : [])
    addScaled(pull, loadings!.subarray(feature * rank), coupling * value);
  return packRows([{ mean: Float32Array.of(...solveSymmetric(matrix, pull, rank), 0), draws: [] }], layout.width);
}

export function foldImplicit(estimates: Estimates, side: Side, newcomers: readonly Newcomer[], random: Random): Rows {
  const rows = newcomers.map((each) => ({ rows: rowOf(estimates as ImplicitEstimates, side, each, random), at: 0 }));
  return joinRows(rows, estimates.layout);
}
