import { contractShader } from '../../shaders/contract.js';
import { cellCount } from '../../tensor/shape.js';
import { input, mul, operationCount, usesInput } from '../formulas/expr.js';
import type { ContractKernel } from '../kernel.js';
import { floats } from '../storage.js';
import { FEW_OPERATIONS, type Dispatch, type ShaderLimits } from './dispatch.js';
import { powerOfTwoAbove, roundUp, SHARED_BYTES } from './limits.js';
import { countOf, finestStride, inOrderOf, largest, Loop, Operands, type Axis } from './loops.js';
import { finishLines, matricesOf, Quads } from './patches.js';
import { axesOfSum, dispatchSum, planByTeams, type Plan, type Scratch } from './reduce.js';

/** Lanes along the rows and the columns of a square tile, which is then 64 × 64. */
const [ROW_LANES, COLUMN_LANES] = [8, 16];
/** A skinny tile grows along its long side until it has this many lanes. */
const USUAL_LANES = 64;
/** Under this many workgroups, much of a GPU is idle. */
const FEWEST_GROUPS = 256;
/** To reach them, a tile shrinks to as few lanes as most GPUs run in step, with parts of as few quads of terms. */
const FEWEST_LANES = 32;
const SHORTEST_PART = 32;
/** Up to this many operations, the operands stay in a cache, and workgroups gain more than tiles do. */
const MOST_UNTILED = 2 ** 23;
/** Quads of terms in a tile. */
const DEPTH = 4;
/** Vectors of the next tile that a lane holds. More would crowd its sums out of the registers. */
const MOST_FETCHED = 10;
/** Below these, a tile saves too few reads to repay its barriers. */
const NARROWEST = 3;
const SMALLEST_TILE = 256;

/** The cell axes by the operands that they move. */
interface Roles {
  readonly left: number;
  readonly right: number;
  readonly batch: Axis[];
  readonly rows: Axis[];
  readonly columns: Axis[];
}

/** Columns are the side on which the output is the more contiguous, since lanes store along them. */
function classify(axes: readonly Axis[], output: number): Roles {
  const onlyIn = [0, 1].map((side) => axes.filter(({ strides }) => strides[side] && !strides[1 - side]));
  const right = finestStride(onlyIn[0], output) < finestStride(onlyIn[1], output) ? 0 : 1;
  const batch = axes.filter((axis) => !onlyIn.flat().includes(axis));
  return { left: 1 - right, right, batch, rows: onlyIn[1 - right], columns: onlyIn[right] };
}

/** The largest tile that suits a product with these counts of quads, if any fits in workgroup memory. */
function chooseTile(
  [batches, rows, columns, terms]: number[],
  limits: ShaderLimits,
): { rowLanes: number; columnLanes: number; depth: number } | undefined {
  const [forRows, forColumns] = [rows / 2, columns].map(powerOfTwoAbove);
  let columnLanes = Math.min(forColumns, Math.max(COLUMN_LANES, USUAL_LANES / forRows));
  let rowLanes = Math.min(forRows, Math.max(ROW_LANES, USUAL_LANES / columnLanes));
  for (;;) {
    const lanes = rowLanes * columnLanes;
    const vectors = 4 * (2 * rowLanes + columnLanes);
    const room = Math.min(limits.workgroupBytes / 16, SHARED_BYTES / 16, Math.max(vectors, MOST_FETCHED * lanes));
    const deepest = Math.min(DEPTH, Math.floor(room / vectors));
    const tiles = batches * Math.ceil(rows / (2 * rowLanes)) * Math.ceil(columns / columnLanes);
    const isTooFew = tiles * Math.max(1, Math.floor(terms / SHORTEST_PART)) < FEWEST_GROUPS && lanes > FEWEST_LANES;
    if (deepest && lanes <= limits.workgroupSize && !isTooFew) {
      return { rowLanes, columnLanes, depth: Math.ceil(terms / Math.ceil(terms / deepest)) };
    }
    if (lanes === 1) return undefined;
    if (2 * rowLanes > columnLanes && rowLanes > 1) rowLanes /= 2;
    else columnLanes /= 2;
  }
}

/** Teams of lanes sum each cell, and load both factors of every term. */
const planUntiled: Plan = (problem, limits) => {
  const { shape, sums, inputs, outputs, formulas, parts } = problem;
  const [cells, terms] = [cellCount(shape), cellCount(sums)];
  const ofResult = inputs.filter((_, index) => index && usesInput(formulas, index)).length + outputs.length;
  const operations = cells * (2 * terms + operationCount(formulas));
  const { dispatch, run } = planByTeams(problem, limits);
  return { run, dispatch: { ...dispatch, operations, bytes: 4 * cells * (2 * terms + parts * ofResult) } };
};

/** Tiles the product if each operand is used again along an axis of the other. If not, teams of lanes sum it. */
const planProduct: Plan = (problem, limits) => {
  const { label, inputs, outputs, parts } = problem;
  const operands = new Operands(inputs, outputs);
  const output = inputs.length;
  const [cellAxes, termAxes] = axesOfSum(problem, operands);
  const allAxes = [...cellAxes, ...termAxes];
  const roles = classify(cellAxes, output);
  const main = largest(allAxes, [0, 1]);
  const batch = new Loop(roles.batch);
  const rows = new Quads('row', inOrderOf(roles.rows, largest(allAxes, [roles.left, output])));
  const columns = new Quads('column', inOrderOf(roles.columns, largest(allAxes, [roles.right, output])));
  const terms = new Quads('term', inOrderOf(termAxes, main));
  const batchIsInnermost = finestStride(roles.batch, main) === finestStride(allAxes, main);
  const isSmall = Math.min(rows.items, columns.items) < NARROWEST || rows.items * columns.items < SMALLEST_TILE;
  const counts = [batch, rows, columns, terms].map(({ count }) => count);
  const tile = !isSmall && terms.items > 1 && !batchIsInnermost && chooseTile(counts, limits);
  if (!tile) return planUntiled(problem, limits);

  const matrix = matricesOf(operands, [[batch, 'batch']]);
  const [left, right] = [matrix('left', roles.left, rows, terms), matrix('right', roles.right, columns, terms)];
  const finish = finishLines(problem, operands, batch, rows, columns);
  const rowTiles = Math.ceil(rows.count / (2 * tile.rowLanes));
  const columnTiles = Math.ceil(columns.count / tile.columnLanes);
  const span = roundUp(terms.count / parts, tile.depth);
  const sizes = { ...rows.parameters, ...columns.parameters, ...terms.parameters };
  return {
    run: span,
    dispatch: {
      label,
      source: contractShader({ ...tile, left, right, finish: finish.text }),
      arrays: operands.arrays,
      parameters: { ...sizes, row_tiles: rowTiles, column_tiles: columnTiles, parts, span },
      workgroupSize: tile.rowLanes * tile.columnLanes,
      groups: batch.count * rowTiles * columnTiles * parts,
      operations: 2 * countOf(allAxes) + finish.operations,
      bytes: 4 * batch.count * (left.items * columnTiles + right.items * rowTiles) + finish.bytes,
    },
  };
};

export function dispatchContract(kernel: ContractKernel, limits: ShaderLimits, scratch: Scratch): Dispatch[] {
  const problem = { ...kernel, label: 'contract', term: mul(input(0), input(1)) };
  const fills = (plan: Plan): boolean => dispatchSum(problem, plan, limits, floats)[0]?.groups >= FEWEST_GROUPS;
  const isUntiled =
    kernel.operations < FEW_OPERATIONS ||
    (kernel.operations <= MOST_UNTILED && fills(planUntiled) && !fills(planProduct));
  return dispatchSum(problem, isUntiled ? planUntiled : planProduct, limits, scratch);
}
