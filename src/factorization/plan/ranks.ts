/** The reduction step, by which several processes share one plan. */
import type { Expr } from '../../kernels/formulas/expr.js';
import { extentOf, pick, type Field } from './field.js';
import { formatAxes, type Script } from './script.js';
import { windowOf, type Split } from './shard.js';

/** A copy of a share that can be added up in place. Along a split axis that it keeps, other ranks' rows are zero. */
function addend(script: Script, share: Expr, split: Split, keep: readonly string[]): Field {
  const own = extentOf([share]);
  const extent = pick(
    own,
    keep.filter((axis) => own.has(axis)),
  );
  if (!own.has(split.index)) return script.evaluate(split.isSpare ? 0 : share, extent);
  const padded = script.evaluate(0, new Map(extent).set(split.index, split.size));
  if (!split.isSpare) script.assign(padded.slice(windowOf(split)), share);
  return padded;
}

/** Replaces a field that covers its storage by its sum over the ranks, if there are several. */
export function addAcrossRanks(script: Script, total: Field): void {
  const { ranks } = script;
  if (!ranks) return;
  script.record(`add ${formatAxes(total.axes)} across ranks`, {
    kind: 'host',
    storages: [total.storage],
    run: ([values]) => ranks.add(values),
    isExchange: true,
  });
}

/**
 * Completes sums, down to the `keep` axes, that `record` takes over this rank's rows alone. A result that is exchanged
 * is row-major over `keep`, however each rank has ordered its own contraction.
 */
export function acrossRanks<T extends Expr>(
  script: Script,
  split: Split | undefined,
  keep: readonly string[],
  record: () => T[],
): (T | Field)[] {
  const { ranks } = script;
  if (!ranks || !split) return record();
  // The sums within are partial results, which differ from rank to rank.
  script.ranks = undefined;
  const shares = record();
  script.ranks = ranks;

  const isKept = keep.includes(split.index);
  return shares.map((share) => {
    if (isKept && (ranks.local.has(split.index) || !extentOf([share]).has(split.index))) return share;
    const total = addend(script, share, split, keep);
    addAcrossRanks(script, total);
    return total;
  });
}
