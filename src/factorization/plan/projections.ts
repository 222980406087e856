/** Records the nearest points of sets: simplexes, unimodal lines and orthonormal columns. */
import { div, max, mul, sqrt, square, sub, type Expr } from '../../kernels/formulas/expr.js';
import { ROOM, UNBOUNDED, type ProjectKernel } from '../../kernels/project.js';
import { whole } from '../../kernels/storage.js';
import { einsum } from './einsum.js';
import { pick, unite, without, type Extent, type Field } from './field.js';
import { formatAxes, type Script } from './script.js';
import { sum } from './sums.js';
import { twin } from './systems.js';

/** For each line of a value along an axis, the nearest one in the set. The result is a new temporary. */
export function projectLines(
  script: Script,
  value: Expr,
  extent: Extent,
  axis: string,
  { set, least = UNBOUNDED }: Pick<ProjectKernel, 'set'> & { least?: number },
): Field {
  const lines = script.evaluate(value, unite([without(extent, [axis]), pick(extent, [axis])]));
  const size = extent.get(axis)!;
  const room = set === 'unimodal' ? [script.temporary(new Map([['room', ROOM * lines.size]]))] : [];
  script.record(`project ${formatAxes(lines.axes)}: ${set} along ${axis}`, {
    ...{ kind: 'project', set, least, size, count: lines.size / size },
    inputs: [whole(lines.storage)],
    outputs: [lines, ...room].map(({ storage }) => whole(storage)),
    operations: 30 * lines.size,
  });
  return lines;
}

/** The largest number along each of the axes that the field has, by halves. */
export function largest(script: Script, field: Field, axes: readonly string[]): Field {
  const axis = axes.find((each) => field.axes.includes(each));
  if (axis === undefined) return field;
  const size = field.extent.get(axis)!;
  if (size === 1) return largest(script, field.at(axis, 0), axes);
  const half = Math.ceil(size / 2);
  const halves = [0, size - half].map((first) => field.slice(new Map([[axis, [first, first + half]]])));
  return largest(script, script.evaluate(max(halves[0], halves[1])), axes);
}

/**
 * Each round takes a singular value x to g x (3 − g² x²) / 2. At g = 1 that converges on 1, quadratically. The larger g of the
 * first rounds raises a small one 2.25 times and lowers none below a half, so those above 1e-7 of the norm end at 1.
 */
const GAINS = [...Array<number>(20).fill(1.5), 1.2, 1.05, 1, 1];

/**
 * The nearest orthonormal columns to a field's, by the Newton-Schulz iteration. Its columns lie along `rows`, and are told
 * apart by the `columns` axes. Along any other axes there are separate matrices.
 */
export function polarFactor(script: Script, field: Field, rows: string, columns: readonly string[]): Field {
  const batch = field.axes.filter((axis) => axis !== rows && !columns.includes(axis));
  const twinned = (each: Field): Field => each.renamed((axis) => (columns.includes(axis) ? twin(axis) : axis));
  const norm = sqrt(max(sum(script, square(field), batch), 1e-37));
  return GAINS.reduce(
    (X, gain) => {
      const gram = einsum(script, [X, twinned(X)], [...batch, ...columns, ...columns.map(twin)]);
      const cubed = einsum(script, [twinned(X), gram], X.axes);
      return script.like(field, sub(mul(1.5 * gain, X), mul(0.5 * gain ** 3, cubed)));
    },
    script.like(field, div(field, norm)),
  );
}
