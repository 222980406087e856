/** The dispatches of a product whose one operand is computed as it is needed, from another product and a formula. */
import { fusedShader } from '../../shaders/fused.js';
import { input, operationCount, usesInput, type Expr } from '../formulas/expr.js';
import type { View } from '../storage.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { emitFormulas } from './formula.js';
import { powerOfTwoAbove, SHARED_BYTES } from './limits.js';
import { axesOf, countOf, finestStride, inOrderOf, largest, Loop, Operands, type Axis } from './loops.js';
import { finishLines, matricesOf, Quads } from './patches.js';
import { dispatchSum, type Plan, type Scratch } from './reduce.js';

/** For each cell of `shape`, the sum over `sums` of a weight times `other`, or of the weight alone. */
export interface FusedPair {
  readonly shape: readonly number[];
  readonly sums: readonly number[];
  /** The first product's inputs, with strides for `shape`, `sums` and, for inputs 0 and 1, `inner`. */
  readonly inputs: readonly View[];
  readonly inner: readonly number[];
  /** A formula of the first product: its input 0 is the sum over `inner` of the product of inputs 0 and 1. */
  readonly weight: Expr;
  readonly other?: View;
  /** Output n takes `formulas[n]` of the sum. */
  readonly outputs: readonly View[];
  readonly formulas: readonly Expr[];
}

/** Lanes in a workgroup, by choice and at the least. With fewer, the two products run better apart. */
const [USUAL_LANES, FEWEST_LANES] = [64, 32];
/** Lanes along the terms. Four load 64 bytes of a row of the data, and eight take a quad each of a row of rank 32. */
const SIDES = [8, 4];
/** Workgroup memory that a high rank may take, where the device has it. */
const MOST_BYTES = 2 * SHARED_BYTES;
/** Blocks of 4 × 4 sums that a lane keeps. */
const MOST_BLOCKS = 4;

interface Roles {
  /** The operand of the first product that has the rows. The other has the terms. */
  readonly left: number;
  /** Cell axes: those that move neither the right operand nor `other`, those that move no weight, and the rest. */
  readonly rows: Axis[];
  readonly columns: Axis[];
  readonly batch: Axis[];
  /** Summed axes: those that do not move the left operand, and the rest. */
  readonly terms: Axis[];
  readonly outer: Axis[];
}

/** Takes the roles with which a tile is fullest and, failing a difference, reads the data along its lines. */
function classify(cellAxes: Axis[], sumAxes: Axis[], other: number, data: number): Roles {
  const columns = cellAxes.filter(({ strides }) => !strides.slice(0, other).some(Boolean));
  const [first, second] = [0, 1].map((left): Roles => {
    const own = cellAxes.filter((axis) => !columns.includes(axis));
    const rows = own.filter(({ strides }) => !strides[1 - left] && !strides[other]);
    const [terms, outer] = [false, true].map((moves) => sumAxes.filter(({ strides }) => strides[left] > 0 === moves));
    return { left, rows, columns, batch: own.filter((axis) => !rows.includes(axis)), terms, outer };
  });
  const fullness = ({ rows, terms }: Roles): number => Math.min(32, countOf(rows)) * Math.min(32, countOf(terms));
  const step = ({ rows, terms }: Roles): number => finestStride([...rows, ...terms], data);
  return (fullness(second) - fullness(first) || step(first) - step(second)) > 0 ? second : first;
}

/** The lanes of a tile for these counts of quads, if the rank leaves room for enough of them. */
function chooseTile(
  [rows, inner, columns]: number[],
  limits: ShaderLimits,
): { rowLanes: number; sideLanes: number } | undefined {
  for (let lanes = Math.min(USUAL_LANES, limits.workgroupSize); lanes >= FEWEST_LANES; lanes /= 2) {
    for (const sideLanes of SIDES.slice(columns > 4 ? 0 : 1)) {
      const rowLanes = Math.min(lanes / sideLanes, powerOfTwoAbove(rows));
      const patches = (rowLanes + sideLanes) * inner + (rowLanes + columns) * sideLanes;
      const fits = 64 * patches <= Math.min(limits.workgroupBytes, MOST_BYTES);
      if (fits && columns <= MOST_BLOCKS * sideLanes) return { rowLanes, sideLanes };
    }
  }
  return undefined;
}

/** Gives nothing where the two products should run apart. */
export function dispatchFused(pair: FusedPair, limits: ShaderLimits, scratch: Scratch): Dispatch[] | undefined {
  const { shape, sums, weight } = pair;
  // With no other operand, one that never moves stands in its place.
  const inputs = [...pair.inputs, pair.other ?? { ...pair.inputs[0], strides: [] }];
  const other = pair.inputs.length;
  const dataInputs = [...pair.inputs.keys()].filter((index) => index > 1 && usesInput([weight], index));

  const arrange = (outputs: readonly View[]): { roles: Roles; loops: Quads[] } => {
    const views = [...inputs, ...outputs.map(({ strides }) => ({ strides: strides.slice(0, shape.length) }))];
    const [cellAxes, sumAxes] = [axesOf(shape, views), axesOf(sums, views, shape.length)];
    const data = largest([...cellAxes, ...sumAxes], [...dataInputs, 0, 1]);
    const roles = classify(cellAxes, sumAxes, other, data);
    const loops = [
      new Quads('row', inOrderOf(roles.rows, data)),
      new Quads('inner', inOrderOf(axesOf(pair.inner, views, shape.length + sums.length), 1 - roles.left)),
      new Quads('column', inOrderOf(roles.columns, inputs.length)),
      new Quads('term', inOrderOf(roles.terms, data)),
    ];
    return { roles, loops };
  };
  const { loops } = arrange(pair.outputs);
  const tile = chooseTile(
    loops.map(({ count }) => count),
    limits,
  );
  if (!tile || !countOf(loops.flatMap(({ axes }) => axes)) || loops[0].items < 4 || loops[3].items < 4)
    return undefined;

  const plan: Plan = (problem) => {
    const { parts } = problem;
    const operands = new Operands(inputs, problem.outputs);
    const { roles, loops } = arrange(problem.outputs);
    const [rows, inner, columns, terms] = loops;
    const [batch, outer] = [new Loop(roles.batch), new Loop(roles.outer)];
    const matrix = matricesOf(operands, [
      [batch, 'batch'],
      [outer, 'outer'],
    ]);
    const [left, right] = [matrix('left', roles.left, rows, inner), matrix('right', 1 - roles.left, terms, inner)];
    // Cutting a line from two vectors would load the data twice.
    const data = dataInputs.map((index) => matrix(`data${index}`, index, rows, terms, false));
    const second = { ...matrix('other', other, columns, terms), ...(!pair.other && { read: 'vec4f(1.0)', items: 0 }) };
    const weigh = emitFormulas([weight], (index) => (index ? `data${index}_here[n]` : 'product[n]'), { width: 4 });
    const finish = finishLines(problem, operands, batch, rows, columns);
    const source = fusedShader({
      ...tile,
      ...{ left, right, data, other: second, inner: inner.count, columns: columns.count },
      ...{ weigh: weigh.lines, weight: weigh.results[0], lastTerm: terms.last(), finish: finish.text },
    });

    const [rowTiles, termTiles] = [Math.ceil(rows.count / tile.rowLanes), Math.ceil(terms.count / tile.sideLanes)];
    const turns = outer.count * termTiles;
    const span = Math.ceil(turns / parts);
    // The left tile is loaded when a part begins, and again whenever `outer` moves.
    const midway = Array.from({ length: Math.ceil(turns / span) }, (_, part) => (part * span) % termTiles).filter(
      Boolean,
    );
    const ofOuter = rowTiles * (right.items + second.items) + data.reduce((sum, { items }) => sum + items, 0);
    const loads = batch.count * (outer.count * ofOuter + (outer.count + midway.length) * left.items);
    const ofWeight = 2 * inner.items + operationCount([weight]) + (pair.other ? 2 : 1) * columns.items;
    const sizes = Object.fromEntries(loops.flatMap(({ parameters }) => Object.entries(parameters)));
    return {
      run: span * tile.sideLanes,
      dispatch: {
        label: problem.label,
        source,
        arrays: operands.arrays,
        parameters: { ...sizes, batches: batch.count, term_tiles: termTiles, turns, parts, span },
        workgroupSize: tile.rowLanes * tile.sideLanes,
        groups: batch.count * rowTiles * parts,
        operations: batch.count * outer.count * rows.items * terms.items * ofWeight + finish.operations,
        bytes: 4 * loads + finish.bytes,
      },
    };
  };
  const sum = { ...pair, inputs, label: 'fused contract', term: input(0) };
  const [first, ...rest] = dispatchSum(sum, plan, limits, scratch);
  // No `term` states this sum, so teams of lanes must never take it over.
  const tiled = { ...first, withLanes: undefined };
  return [tiled, ...rest];
}
