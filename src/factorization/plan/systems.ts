/** Records the solution of batches of symmetric, positive semidefinite systems. */
import { abs, add, ifLess, mul, sub, toExpr, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { whole, type View } from '../../kernels/storage.js';
import { extentOf, Field, pick, positionsAlong, sizeOf, unite, without, type Extent } from './field.js';
import { formatAxes, type Script } from './script.js';

/** Rows of one block of an elimination. The rows that it reads then stay within the second-level cache. */
const BLOCK = 64;

/** The name of a matrix's column axis, given that of its row axis. */
export const twin = (axis: string): string => `${axis}*`;

export const twinsOf = (extent: Extent): Extent => new Map([...extent].map(([axis, size]) => [twin(axis), size]));

/** 1 where two axes of this size are at the same position, and 0 elsewhere. */
export function equalPositions(first: string, second: string, size: number): Expr {
  const positions = positionsAlong(first, size);
  return ifLess(abs(sub(positions, positions.renamed([second]))), 0.5, 1, 0);
}

/** The identity matrix over some axes and their twins. */
export function identity(unknowns: Extent): Expr {
  return mul(...[...unknowns].map(([axis, size]) => equalPositions(axis, twin(axis), size)));
}

/** Σ matrix[u, u*] x[u*] = right[u], for each position of the other axes of x. */
export interface Equations {
  /** The axes u of one system. */
  readonly unknowns: Extent;
  /** Over the unknowns, their twins, and any other axes of x. Along those that it lacks, one matrix is shared. */
  readonly matrix: Expr;
  readonly right: Expr;
}

/** Adds a zero-mean normal prior on each entry. */
export function withPrecision(equations: Equations, precision: Value): Equations {
  if (precision === 0) return equations;
  return { ...equations, matrix: add(equations.matrix, mul(precision, identity(equations.unknowns))) };
}

/** The diagonal of matrices that are over some axes and their twins. */
export function diagonalOf(matrices: Field): Field {
  const axes = matrices.axes.filter((axis) => !matrices.axes.some((other) => twin(other) === axis));
  const strides = axes.map((axis) => matrices.strideOf(axis) + matrices.strideOf(twin(axis)));
  return new Field(matrices.storage, axes, [...pick(matrices.extent, axes).values()], strides, matrices.offset);
}

/** Matrices after elimination. They serve any number of `substitute` calls. */
export interface Eliminated {
  readonly unknowns: Extent;
  /** The axes along which the matrices differ. */
  readonly batch: Extent;
  readonly triangles: Field;
  /** The reciprocal pivots, over the batch and the unknowns. Their product is 1 / det; a held unknown has 0. */
  readonly pivots: Field;
}

/** The axes along which the matrices differ, and those of all the matrices in row-major order. */
export function layoutOf({ unknowns, matrix }: Omit<Equations, 'right'>): { batch: Extent; square: Extent } {
  const columns = twinsOf(unknowns);
  const batch = without(extentOf([matrix]), [...unknowns.keys(), ...columns.keys()]);
  return { batch, square: unite([batch, unknowns, columns]) };
}

/** Factors the matrices. With `lasting`, the result can be used by other routines too. */
export function eliminate(script: Script, equations: Omit<Equations, 'right'>, lasting = false): Eliminated {
  const { unknowns, matrix } = equations;
  const { batch, square } = layoutOf(equations);
  const [triangles, pivots] = [square, unite([batch, unknowns])].map((extent) =>
    lasting ? Field.of(extent) : script.temporary(extent),
  );
  script.assign(triangles, matrix);
  const [count, size] = [sizeOf(batch), sizeOf(unknowns)];
  const views = [whole(triangles.storage), whole(pivots.storage)];
  for (let first = 0; first < size; first += BLOCK) {
    const last = Math.min(size, first + BLOCK);
    const record = (stage: 'pivot' | 'update', operations: number): void =>
      script.record(`solve: ${stage} with rows ${first} to ${last} of ${count} × ${size}²`, {
        ...{ kind: 'solve', stage, count, size, first, last, inputs: views, outputs: views },
        operations: Math.ceil(count * (last - first) * operations),
      });
    record('pivot', (last - first) * (size - last + (last - first) / 3) + 2 * size);
    if (last < size) record('update', (size - last) ** 2);
  }
  return { unknowns, batch, triangles, pivots };
}

/** The field with each group of axes as one axis, if it lies so. */
function groupedView(field: Field, groups: readonly Extent[]): View | undefined {
  const strides = groups.map((group) => {
    const axes = [...group.keys()].filter((axis) => group.get(axis)! > 1);
    const isRun = axes.every(
      (axis, i) => i === 0 || field.strideOf(axes[i - 1]) === field.strideOf(axis) * group.get(axis)!,
    );
    return isRun ? field.strideOf(axes.at(-1)!) : NaN;
  });
  return strides.some(Number.isNaN) ? undefined : { storage: field.storage, offset: field.offset, strides };
}

interface Vectors {
  readonly count: number;
  readonly sides: number;
  readonly size: number;
  readonly inputs: View[];
  readonly outputs: View[];
}

/** Gives `record` the vectors as a solve kernel takes them, through copies where they lie otherwise. */
function withVectors(
  script: Script,
  target: Field,
  { batch, unknowns }: Pick<Eliminated, 'batch' | 'unknowns'>,
  values: readonly Value[],
  record: (vectors: Vectors) => void,
): void {
  const shared = without(pick(target.extent, target.memoryOrder), [...batch.keys(), ...unknowns.keys()]);
  const groups = [batch, shared, unknowns];
  const inputs = values.map(
    (value) =>
      (value instanceof Field && groupedView(value, groups)) ||
      groupedView(script.evaluate(value, typeof value === 'number' ? new Map() : unite(groups)), groups)!,
  );
  const result = groupedView(target, groups) ? target : script.temporary(unite(groups));
  const [count, sides, size] = groups.map(sizeOf);
  record({ count, sides, size, inputs, outputs: [groupedView(result, groups)!] });
  if (result !== target) script.assign(target, result);
}

export interface SolveOptions {
  /** Standard normal noise z. The result is then a draw from Normal(A⁻¹ h, A⁻¹). */
  readonly noise?: Expr;
  /** The values of the unknowns that a singular matrix leaves open. Default 0. */
  readonly start?: Value;
}

/** The matrices come last, so that a back end can build, factor and solve them in one go. */
function recordSubstitution(
  script: Script,
  target: Field,
  layout: Pick<Eliminated, 'batch' | 'unknowns'>,
  eliminated: () => Eliminated,
  right: Value,
  { noise, start = 0 }: SolveOptions = {},
): void {
  withVectors(script, target, layout, [toExpr(right), start, ...(noise ? [noise] : [])], (vectors) => {
    const { triangles, pivots } = eliminated();
    script.record(`solve: ${noise ? 'draw' : 'substitute'} ${formatAxes(target.axes)}`, {
      ...vectors,
      kind: 'solve',
      stage: 'substitute',
      inputs: [whole(triangles.storage), whole(pivots.storage), ...vectors.inputs],
      operations: target.size * (2 * vectors.size + 8),
    });
  });
}

export function substitute(
  script: Script,
  target: Field,
  eliminated: Eliminated,
  right: Value,
  options?: SolveOptions,
): void {
  recordSubstitution(script, target, eliminated, () => eliminated, right, options);
}

/** Sets the target to the solution of the equations, or to a draw around it. */
export function solve(script: Script, target: Field, equations: Equations, options?: SolveOptions): void {
  const layout = { ...layoutOf(equations), unknowns: equations.unknowns };
  recordSubstitution(script, target, layout, () => eliminate(script, equations), equations.right, options);
}

/** Moves the target towards the nonnegative least-squares solution, by passes of exact steps in one unknown at a time. */
export function descend(script: Script, target: Field, equations: Equations, passes: number): void {
  const { batch, square } = layoutOf(equations);
  const { matrix, unknowns, right } = equations;
  const isPacked = matrix instanceof Field && matrix.size === sizeOf(square) && matrix.isPacked([...square.keys()]);
  withVectors(script, target, { batch, unknowns }, [right, target], (vectors) => {
    const { storage, offset } = isPacked ? matrix : script.evaluate(matrix, square);
    script.record(`solve: ${passes} nonnegative passes over ${formatAxes(target.axes)}`, {
      ...vectors,
      kind: 'solve',
      stage: 'descend',
      passes,
      inputs: [whole(storage, offset), ...vectors.inputs],
      operations: passes * target.size * (2 * vectors.size + 8),
    });
  });
}
