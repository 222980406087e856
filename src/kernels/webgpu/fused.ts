/** The dispatches of a product whose one operand is computed as it is needed, from another product and a formula. */
import { fusedShader, type FusedHoles } from '../../shaders/fused.js';
import { input, operationCount, usesInput, type Expr } from '../formulas/expr.js';
import type { View } from '../storage.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { emitFormulas } from './formula.js';
import { powerOfTwoAbove, SHARED_BYTES } from './limits.js';
import { axesOf, countOf, finestStride, inOrderOf, largest, Loop, Operands, type Axis } from './loops.js';
import { finishLines, matricesOf, Quads } from './patches.js';
import { dispatchSum, type Plan, type Scratch, type Sum } from './reduce.js';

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

/** A pair's axes as the shader's loops. Its operands are the pair's inputs, `other`, and the outputs. */
interface Nest extends Record<'rows' | 'inner' | 'columns' | 'terms', Quads>, Record<'batch' | 'outer', Loop> {
  readonly left: number;
  /** The inputs that the weight reads, but for the product. */
  readonly data: readonly number[];
}

function nestOf(
  pair: FusedPair,
  { shape, sums, inputs, outputs }: Pick<Sum, 'shape' | 'sums' | 'inputs' | 'outputs'>,
): Nest {
  const views = [...inputs, ...outputs.map(({ strides }) => ({ strides: strides.slice(0, shape.length) }))];
  const [cellAxes, sumAxes] = [axesOf(shape, views), axesOf(sums, views, shape.length)];
  const innerAxes = axesOf(pair.inner, views, shape.length + sums.length);
  const data = [...pair.inputs.keys()].filter((index) => index > 1 && usesInput([pair.weight], index));
  const main = largest([...cellAxes, ...sumAxes], [...data, 0, 1]);
  const { left, rows, columns, batch, terms, outer } = classify(cellAxes, sumAxes, pair.inputs.length, main);
  return {
    left,
    data,
    rows: new Quads('row', inOrderOf(rows, main)),
    inner: new Quads('inner', inOrderOf(innerAxes, 1 - left)),
    columns: new Quads('column', inOrderOf(columns, inputs.length)),
    terms: new Quads('term', inOrderOf(terms, main)),
    batch: new Loop(batch),
    outer: new Loop(outer),
  };
}

type Tile = Pick<FusedHoles, 'rowLanes' | 'sideLanes'>;

/** Gives nothing if a tile would be mostly padding, or if the rank leaves room for too few lanes. */
function chooseTile({ rows, inner, columns, terms, batch, outer }: Nest, limits: ShaderLimits): Tile | undefined {
  if (rows.items < 4 || terms.items < 4 || [inner, columns, batch, outer].some(({ count }) => !count)) return undefined;
  for (let lanes = Math.min(USUAL_LANES, limits.workgroupSize); lanes >= FEWEST_LANES; lanes /= 2) {
    for (const sideLanes of SIDES.slice(columns.count > 4 ? 0 : 1)) {
      const rowLanes = Math.min(lanes / sideLanes, powerOfTwoAbove(rows.count));
      const patches = (rowLanes + sideLanes) * inner.count + (rowLanes + columns.count) * sideLanes;
      const fits = 64 * patches <= Math.min(limits.workgroupBytes, MOST_BYTES);
      if (fits && columns.count <= MOST_BLOCKS * sideLanes) return { rowLanes, sideLanes };
    }
  }
  return undefined;
}

function planFused(pair: FusedPair, tile: Tile, problem: Sum): ReturnType<Plan> {
  const { label, inputs, outputs, parts } = problem;
  const operands = new Operands(inputs, outputs);
  const nest = nestOf(pair, problem);
  const { rows, inner, columns, terms, batch, outer } = nest;
  const matrix = matricesOf(operands, [
    [batch, 'batch'],
    [outer, 'outer'],
  ]);
  const [left, right] = [matrix('left', nest.left, rows, inner), matrix('right', 1 - nest.left, terms, inner)];
  // Cutting a line from two vectors would load the data twice.
  const data = nest.data.map((index) => matrix(`data${index}`, index, rows, terms, false));
  const ones = !pair.other && { read: 'vec4f(1.0)', items: 0 };
  const other = { ...matrix('other', pair.inputs.length, columns, terms), ...ones };
  const weigh = emitFormulas([pair.weight], (index) => (index ? `data${index}_here[n]` : 'product[n]'), { width: 4 });
  const finish = finishLines(problem, operands, batch, rows, columns);
  const source = fusedShader({
    ...tile,
    left,
    right,
    data,
    other,
    inner: inner.count,
    columns: columns.count,
    weigh: weigh.lines,
    weight: weigh.results[0],
    lastTerm: terms.last(),
    finish: finish.text,
  });

  const [rowTiles, termTiles] = [Math.ceil(rows.count / tile.rowLanes), Math.ceil(terms.count / tile.sideLanes)];
  const turns = outer.count * termTiles;
  const span = Math.ceil(turns / parts);
  // The left tile is loaded whenever `outer` moves, and when a part begins in between.
  let leftLoads = outer.count;
  for (let first = 0; first < turns; first += span) if (first % termTiles) leftLoads++;
  const ofOuter = rowTiles * (right.items + other.items) + data.reduce((sum, { items }) => sum + items, 0);
  const ofWeight = 2 * inner.items + operationCount([pair.weight]) + (ones ? 1 : 2) * columns.items;
  const sizes = { ...rows.parameters, ...inner.parameters, ...columns.parameters, ...terms.parameters };
  return {
    run: span * tile.sideLanes,
    dispatch: {
      label,
      source,
      arrays: operands.arrays,
      parameters: { ...sizes, batches: batch.count, term_tiles: termTiles, turns, parts, span },
      workgroupSize: tile.rowLanes * tile.sideLanes,
      groups: batch.count * rowTiles * parts,
      operations: batch.count * outer.count * rows.items * terms.items * ofWeight + finish.operations,
      bytes: 4 * batch.count * (outer.count * ofOuter + leftLoads * left.items) + finish.bytes,
    },
  };
}

/** Gives nothing where the two products should run apart. */
export function dispatchFused(pair: FusedPair, limits: ShaderLimits, scratch: Scratch): Dispatch[] | undefined {
  // With no other operand, one that never moves stands in its place.
  const inputs = [...pair.inputs, pair.other ?? { ...pair.inputs[0], strides: [] }];
  const sum = { ...pair, inputs, label: 'fused contract', term: input(0) };
  const tile = chooseTile(nestOf(pair, sum), limits);
  if (!tile) return undefined;
  return dispatchSum(sum, (problem) => planFused(pair, tile, problem), limits, scratch);
}
