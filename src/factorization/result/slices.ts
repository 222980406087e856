/** What each slice of the data does to a fit, and how well it is fitted. */
import { concatenate } from '../../base/arrays.js';
import type { TensorInput } from '../../tensor/convert.js';
import { rowMajor } from '../../tensor/dense.js';
import { lossOf } from '../language/likelihood.js';
import type { Observed } from '../problem/problem.js';
import { observedAlong } from '../problem/untouched.js';
import { againstData, basisOf, planSums, type DiagnosticOptions } from './against-data.js';
import { unitColumns } from './factor-match.js';
import { recordIn, slicesOf } from './layout.js';
import type { FittedInput } from './model-file.js';
import type { FitRecord } from './record.js';

/** Each list has a number for each position along one axis. */
export interface SliceDiagnostics {
  labels: string[] | null;
  /** From 0 to 1: how far the slice alone settles the components. Absent if no factor has a row of them for each slice. */
  leverage?: number[];
  /** The sum of squared residuals or, if the data is not Gaussian, the deviance. */
  residual: number[];
  /** How many observed cells that is over. */
  cells: number[];
}

/** The diagonal of A (AᵀA)⁺ Aᵀ, for the first factor A that has this index of the data, no other, and a hidden one. */
function leverageOf({ factors }: FitRecord, observed: Observed, index: string): number[] | undefined {
  const operand = observed.products.flat().find(({ name, indices }) => {
    const seen = indices.filter((each) => observed.indices.includes(each));
    return Object.hasOwn(factors, name) && indices.length > 1 && seen.length === 1 && seen[0] === index;
  });
  if (!operand) return undefined;
  const rows = slicesOf(factors[operand.name], operand.indices.indexOf(index));
  const { basis } = basisOf(unitColumns(rowMajor(concatenate(rows), [rows.length, rows[0].length]), 1));
  return rows.map((_, row) => basis.reduce((sum, vector) => sum + vector[row] ** 2, 0));
}

/** By index of the data. A slice with a high leverage and a large residual is an outlier that bends the fit. */
export async function sliceDiagnostics(
  fitted: FittedInput,
  X: TensorInput,
  options?: DiagnosticOptions,
): Promise<Record<string, SliceDiagnostics>> {
  const record = recordIn(fitted);
  return againstData('sliceDiagnostics', record, X, options, async (workspace, observed) => {
    const found: [string, SliceDiagnostics][] = [];
    for (const [axis, index] of observed.indices.entries()) {
      const { size, labels } = record.indices[index];
      const losses = await planSums(workspace, observed, lossOf(observed), new Map([[index, size]]))();
      const leverage = leverageOf(record, observed, index);
      const residual = Array.from(losses, (loss) => 2 * Math.max(loss, 0));
      found.push([
        index,
        { labels, ...(leverage && { leverage }), residual, cells: [...observedAlong(observed, axis)] },
      ]);
    }
    return Object.fromEntries(found);
  });
}
