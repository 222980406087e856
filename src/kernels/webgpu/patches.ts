/** Strided operands as the matrices of `shaders/tile.ts`. */
import { wgsl } from '../../shaders/template.js';
import type { Source } from '../../shaders/tile.js';
import { masked } from '../../shaders/vectors.js';
import { operationCount, usesInput } from '../formulas/expr.js';
import type { Cost } from './dispatch.js';
import { countOf, Loop, type Axis, type Indexed, type Operands } from './loops.js';
import { finish, type Sum } from './reduce.js';

/** An index of a matrix. It counts quads, and its sizes are parameters, so that a tensor's slabs share a shader. */
export class Quads extends Loop {
  constructor(
    readonly index: string,
    axes: readonly Axis[],
  ) {
    super(axes, 'padded');
  }

  get items(): number {
    return countOf(this.axes);
  }

  get parameters(): Record<string, number> {
    return { [`${this.index}_quads`]: this.count, [`${this.index}_length`]: this.inner.size };
  }

  override last(): string | undefined {
    return super.last(this.index, `parameters.${this.index}_length`);
  }
}

/** Line `n` of a patch: one item of `lines`, and a quad of `vectors`. */
function lineOf(lines: Quads, vectors: Quads): { loops: Indexed[]; inside: string } {
  const { size, strides } = lines.inner;
  const quads = { size: Math.ceil(size / 4), strides: strides.map((stride) => 4 * stride) };
  const loops: Indexed[] = [
    [new Loop([...lines.axes.slice(0, -1), quads]), lines.index],
    [new Loop([{ size: Math.min(4, size), strides }]), 'n'],
    [vectors, vectors.index],
  ];
  const bounds = [lines, vectors].map(({ index }) => `${index} < parameters.${index}_quads`);
  return { loops, inside: [...bounds, ...(lines.isRagged ? [`n <= ${lines.last()}`] : [])].join(' && ') };
}

export interface Loaded extends Source {
  /** The floats that are loaded in going through the matrix once. */
  readonly items: number;
}

/** The matrices of a dispatch's operands, inside the `fixed` loops. */
export function matricesOf(
  operands: Operands,
  fixed: readonly Indexed[],
): (name: string, operand: number, across: Quads, down: Quads, realigns?: boolean) => Loaded {
  return (name, operand, across, down, realigns = true) => {
    const step = ({ inner }: Quads): number => inner.strides[operand] || Infinity;
    const [lines, vectors] = step(down) < step(across) ? [across, down] : [down, across];
    const { loops, inside } = lineOf(lines, vectors);
    const { text, items, helper } = operands.read(operand, [...fixed, ...loops], realigns);
    const matrix = { name, across: across.index, down: down.index, along: vectors.index };
    return {
      ...matrix,
      inside,
      read: masked(text, vectors.last()),
      helper,
      items: items * lines.items * vectors.count,
    };
  };
}

/** The statement that finishes a line of results, and what all of them cost. */
export function finishLines(
  problem: Sum,
  operands: Operands,
  batch: Loop,
  rows: Quads,
  columns: Quads,
): Cost & { readonly text: string } {
  const { inputs, outputs, formulas, parts } = problem;
  const line = lineOf(rows, columns);
  const loops: Indexed[] = [[batch, 'batch'], ...line.loops];
  const loaded = [...inputs.keys()].filter((input) => input && usesInput(formulas, input));
  const ofVector = loaded.reduce((sum, input) => sum + operands.read(input, loops).items, 0);
  const lines = parts * batch.count * rows.items;
  return {
    text: wgsl`
if (${line.inside}) {
  ${finish(problem, operands, loops)}
}`,
    operations: lines * columns.items * operationCount(formulas),
    bytes: 4 * lines * (columns.count * ofVector + columns.items * outputs.length),
  };
}
