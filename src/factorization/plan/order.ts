/** Finds the cheapest order of a contraction. It is a pure function of index sets, sizes and entry counts. */
import { PolyadError } from '../../base/errors.js';
import type { Extent } from './field.js';

export interface OperandShape {
  readonly axes: readonly string[];
  /** The number of entries, for a sparse operand. */
  readonly entries?: number;
}

/** Each node gives the product of the operands in `set` (bit n for operand n), summed down to `axes`. */
export type Tree = { readonly set: number; readonly axes: readonly string[]; readonly cost: number } & (
  | { readonly kind: 'operand'; readonly operand: number }
  | { readonly kind: 'pair'; readonly left: Tree; readonly right: Tree }
  /** A pass over the entries of one sparse operand, with the rest of the set computed for each entry. */
  | { readonly kind: 'gather'; readonly operand: number; readonly local?: LocalTree }
);

/** The same for one entry of a sparse operand; `axes` leaves out the entry's own. */
export type LocalTree = { readonly set: number; readonly axes: readonly string[]; readonly cost: number } & (
  | { readonly kind: 'row'; readonly dense: Tree }
  | { readonly kind: 'pair'; readonly left: LocalTree; readonly right: LocalTree }
);

export interface Hints {
  /** Whether a result has been computed already, as a whole array or for the entry at hand. */
  isAtHand(set: number, axes: readonly string[], forEntry: boolean): boolean;
  /** Operands that are about to change. A result without them is likely to be used again. */
  readonly changing: number;
  readonly storageLength: number;
}

/** Costs count multiply-adds. Storing a cell and reading it back takes about this many of them. */
const STORE_COST = 8;
/** The same for an array of more than `CACHED_CELLS`. */
export const UNCACHED_STORE_COST = 32;
/** An operation on gathered rows takes about this many of a tiled dense one. */
const ENTRY_COST = 4;
/** Multiplying two rows item by item, with no sum, takes less. */
const ITEMWISE_COST = 2;
/** Adding up outer products of two rows is a tiled product itself. */
const OUTER_COST = 1.5;
/** Starting and ending one row of a gather's result. */
const ROW_COST = 500;
/** Fetching an entry's row from an array of more than `CACHED_CELLS`, which waits for main memory. */
const MISS_COST = 500;
const CACHED_CELLS = 2 ** 20;
const REUSE_DISCOUNT = 0.5;
/** An outer product up to this many times longer than its two vectors is quicker to read than to form. */
const OUTER_GROWTH = 4;
/** Trying every split takes 3^n steps, and splitting off one operand at a time n 2^n. */
const EVERY_SPLIT_UP_TO = 9;
export const EVERY_CHAIN_UP_TO = 12;
/** Sets of operands are the bits of a positive 32-bit number. */
const MOST_OPERANDS = 31;

export class OrderSearch {
  readonly all: number;
  private readonly trees = new Map<number, Tree>();
  /** By sparse operand, and then by set. */
  private readonly locals = new Map<string, Map<number, LocalTree>>();

  constructor(
    private readonly operands: readonly OperandShape[],
    private readonly keep: readonly string[],
    private readonly extent: Extent,
    private readonly hints: Hints,
  ) {
    if (operands.length > MOST_OPERANDS)
      throw new PolyadError(
        `a step of this fit would multiply ${operands.length} operands, and at most ${MOST_OPERANDS} can be planned; shorten the product`,
      );
    this.all = 2 ** operands.length - 1;
  }

  members(set: number): number[] {
    return this.operands.map((_, n) => n).filter((n) => set & (1 << n));
  }

  private cells(axes: readonly string[], more: readonly string[] = []): number {
    let count = 1;
    for (const axis of axes) count *= this.extent.get(axis)!;
    for (const axis of more) if (!axes.includes(axis)) count *= this.extent.get(axis)!;
    return count;
  }

  /** The axes of a set that the result, or an operand outside the set, still needs. */
  private neededAxes(set: number): string[] {
    const has = (within: number, axis: string): boolean =>
      this.operands.some(({ axes }, n) => within & (1 << n) && axes.includes(axis));
    return [...this.extent.keys()].filter((axis) => has(set, axis) && (this.keep.includes(axis) || has(~set, axis)));
  }

  /** The left halves of the splits to try. */
  private splits(set: number): number[] {
    const members = this.members(set);
    if (members.length < 2) return [];
    if (this.operands.length > EVERY_CHAIN_UP_TO) return this.greedySplits(set, members);
    if (this.operands.length > EVERY_SPLIT_UP_TO) return members.map((n) => set ^ (1 << n));
    const halves: number[] = [];
    for (let left = (set - 1) & set; left; left = (left - 1) & set) if (left & set & -set) halves.push(left);
    return halves;
  }

  /** Splits off the one operand that leaves the smallest result. */
  private greedySplits(set: number, members: number[]): number[] {
    const size = (rest: number): number => {
      const sparse = this.members(set).flatMap((n) =>
        this.operands[n].entries === undefined ? [] : this.operands[n].axes,
      );
      return this.cells(this.neededAxes(rest).filter((axis) => !sparse.includes(axis)));
    };
    return [members.map((n) => set ^ (1 << n)).reduce((best, rest) => (size(rest) < size(best) ? rest : best))];
  }

  /** The best way to a set's result as a dense array. */
  dense(set: number): Tree {
    let best = this.trees.get(set);
    if (best) return best;
    const axes = this.neededAxes(set);
    const cells = this.cells(axes);
    // A result that no storage can hold is taken only if every order has one.
    const store =
      cells * (cells > this.hints.storageLength ? 1e9 : cells > CACHED_CELLS ? UNCACHED_STORE_COST : STORE_COST);
    const share = this.hints.changing && !(set & this.hints.changing) && set !== this.all ? REUSE_DISCOUNT : 1;
    const consider = (tree: Tree): void => void (best = best && best.cost <= tree.cost ? best : tree);

    for (const operand of this.members(set)) {
      const { entries, axes: own } = this.operands[operand];
      const rest = set ^ (1 << operand);
      if (entries !== undefined) {
        const { local, cost: ofTerm } = this.term(rest, { axes: own, entries });
        const cost = ofTerm + ROW_COST * this.cells(own.filter((axis) => axes.includes(axis))) + store;
        consider({ kind: 'gather', set, axes, cost, operand, local });
      } else if (!rest) {
        consider({ kind: 'operand', set, axes, cost: axes.length < own.length ? this.cells(own) : 0, operand });
      }
    }
    for (const half of this.splits(set)) {
      const [left, right] = [this.dense(half), this.dense(set ^ half)];
      const cost = left.cost + right.cost + share * (this.cells(left.axes, right.axes) + store);
      consider({ kind: 'pair', set, axes, cost, left, right });
    }
    const tree = this.hints.isAtHand(set, axes, false) ? { ...best!, cost: 0 } : best!;
    this.trees.set(set, tree);
    return tree;
  }

  /** What a pass adds up. An outer product is formed in the sum itself: stored, its rows would not stay in a cache. */
  private term(set: number, sparse: Required<OperandShape>): { local?: LocalTree; cost: number } {
    if (!set) return { cost: ENTRY_COST * sparse.entries };
    const local = this.local(set, sparse);
    const items = this.cells(local.axes);
    let best = { local, cost: local.cost + ENTRY_COST * sparse.entries * items };
    for (const half of this.splits(set)) {
      const [left, right] = [this.local(half, sparse), this.local(set ^ half, sparse)];
      const [rows, columns] = [this.cells(left.axes), this.cells(right.axes)];
      if (rows * columns !== items || items <= OUTER_GROWTH * (rows + columns)) continue;
      const cost = left.cost + right.cost + sparse.entries * (OUTER_COST * items + ENTRY_COST * (rows + columns));
      if (cost < best.cost) best = { local: { kind: 'pair', set, axes: local.axes, cost, left, right }, cost };
    }
    return best;
  }

  /** The best way to a set's result at each entry of a sparse operand outside it. */
  local(set: number, sparse: Required<OperandShape>): LocalTree {
    const key = `${sparse.axes} ${sparse.entries}`;
    if (!this.locals.has(key)) this.locals.set(key, new Map());
    return this.localAmong(this.locals.get(key)!, set, sparse);
  }

  private localAmong(found: Map<number, LocalTree>, set: number, sparse: Required<OperandShape>): LocalTree {
    let best = found.get(set);
    if (best) return best;
    const dense = this.dense(set);
    const axes = dense.axes.filter((axis) => !sparse.axes.includes(axis));
    const misses = sparse.entries * Math.max(0, 1 - CACHED_CELLS / this.cells(dense.axes));
    best = { kind: 'row', set, axes, cost: dense.cost + MISS_COST * misses, dense };
    for (const half of this.splits(set)) {
      const left = this.localAmong(found, half, sparse);
      const right = this.localAmong(found, set ^ half, sparse);
      const items = this.cells(left.axes, right.axes);
      const work =
        left.cost + right.cost + sparse.entries * items * (items > this.cells(axes) ? ENTRY_COST : ITEMWISE_COST);
      if (work < best.cost) best = { kind: 'pair', set, axes, cost: work, left, right };
    }
    if (this.hints.isAtHand(set, axes, true)) best = { ...best, cost: 0 };
    found.set(set, best);
    return best;
  }
}
