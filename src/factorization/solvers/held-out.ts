/** The loss at held-out cells: Σ w Σ d(x, x̂). */
import { add, mul, sub, toExpr, type Expr } from '../../kernels/formulas/expr.js';
import { ENTRY, entryWeights, listedCells, numbered } from '../delta/cells.js';
import { estimateAtEntries } from '../delta/delta.js';
import type { Workspace } from '../delta/workspace.js';
import { lossOf } from '../language/likelihood.js';
import { Field, scalar } from '../plan/field.js';
import { acrossRanks } from '../plan/ranks.js';
import { sum } from '../plan/sums.js';
import type { Observed, Tensors } from '../problem/problem.js';

export function planHeldOutLoss(workspace: Workspace, heldOut: readonly Observed[]): () => Promise<number> {
  return workspace.total('held-out loss', (script, addToTotal) => {
    for (const observed of heldOut) workspace.addCells(script, addToTotal, observed, lossOf(observed));
  });
}

/** The same for a sampler, whose x̂ is the mean over the draws that it is given. Each draw is estimated once. */
export function planAveragedLoss(
  workspace: Workspace,
  heldOut: readonly Observed[],
): (draws: readonly Tensors[]) => Promise<number> {
  const copies = workspace.problem.factors.map((factor) => [factor.name, workspace.field(factor).blank()] as const);
  const share = scalar();
  const lists = heldOut.map((observed) => {
    const cells = listedCells(observed);
    const x = cells.values.length ? Field.of(new Map([[ENTRY, cells.values.length]]), cells.values) : undefined;
    return { observed, cells, x, mean: x?.blank(), weights: entryWeights(observed, cells) ?? 1 };
  });
  const average = workspace.routine('held-out mean', (script) => {
    for (const { observed, cells, mean } of lists) {
      if (!mean) continue;
      const y = estimateAtEntries(
        script,
        observed,
        numbered(cells, observed.indices),
        new Map([...workspace.values, ...copies]),
      );
      script.assign(mean, add(mul(sub(1, share), mean), mul(share, y)));
    }
  });
  const total = workspace.total('held-out loss', (script, addToTotal) => {
    for (const { observed, x, mean, weights } of lists) {
      const own = (): Expr[] => [x ? sum(script, mul(weights, lossOf(observed).at(x, mean!))) : toExpr(0)];
      addToTotal(acrossRanks(script, observed.share?.split, [], own)[0], observed.likelihood.weight);
    }
  });

  let seen: readonly Tensors[] = [];
  return async (draws) => {
    for (let n = seen.every((draw, k) => draw === draws[k]) ? seen.length : 0; n < draws.length; n++) {
      for (const [name, field] of copies) workspace.write(field, draws[n][name]);
      workspace.write(share, [1 / (n + 1)]);
      await average.run();
    }
    seen = draws;
    return total();
  };
}
