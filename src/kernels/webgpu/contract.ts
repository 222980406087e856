import { contractShader, type Side } from '../../shaders/contract.js';
import { input, mul } from '../formulas/expr.js';
import type { ContractKernel } from '../kernel.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { powerOfTwoAbove, powerOfTwoBelow, roundUp, SHARED_BYTES } from './limits.js';
import { countOf, finestStride, largest, Loop, Operands, type Axis, type Indexed } from './loops.js';
import { axesOfSum, dispatchSum, finish, planByTeams, type Plan, type Scratch } from './reduce.js';

/** Lanes along each side of a square tile, which is then 64 × 64. */
const SIDE = 16;
/** A skinny tile grows along its long side until it has this many lanes. */
const FEWEST_LANES = 64;
const DEPTH = 16;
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

function tileLanes(rows: number, columns: number, limits: ShaderLimits): [number, number] {
  // Both sides of one term, with their padding, must fit in workgroup memory.
  const longest = Math.min(limits.workgroupSize, powerOfTwoBelow(limits.workgroupBytes / 32 - 1));
  const [forRows, forColumns] = [rows, columns].map((count) => Math.min(longest, powerOfTwoAbove(count / 4)));
  const side = Math.min(SIDE, powerOfTwoBelow(Math.sqrt(limits.workgroupSize)));
  const fewest = Math.min(FEWEST_LANES, limits.workgroupSize);
  const columnLanes = Math.min(forColumns, Math.max(side, fewest / forRows));
  return [Math.min(forRows, Math.max(side, fewest / columnLanes)), columnLanes];
}

/** Tiles the product if each operand is used again along an axis of the other. If not, teams of lanes sum it. */
const planProduct: Plan = (problem, limits) => {
  const { label, inputs, outputs, parts } = problem;
  const operands = new Operands(inputs, outputs);
  const output = inputs.length;
  const [cellAxes, termAxes] = axesOfSum(problem, operands);
  const allAxes = [...cellAxes, ...termAxes];
  const roles = classify(cellAxes, output);
  const [rows, columns] = [countOf(roles.rows), countOf(roles.columns)];
  const main = largest(allAxes, [0, 1]);
  const terms = Loop.along(termAxes, main);
  const batchIsInnermost = finestStride(roles.batch, main) === finestStride(allAxes, main);
  if (Math.min(rows, columns) < NARROWEST || rows * columns < SMALLEST_TILE || terms.count < 2 || batchIsInnermost) {
    return planByTeams(problem, limits);
  }

  const batch: Indexed = [new Loop(roles.batch), 'batch'];
  const loopOver = (axes: Axis[], operand: number, vectors: boolean): Loop =>
    Loop.along(axes, largest(allAxes, [operand, output]), vectors);
  const sideOf = (axes: Axis[], operand: number, lanes: number): Side => {
    const loop = loopOver(axes, operand, true);
    const read = operands.load(operand, [batch, [loop, 'index'], [terms, 'k']]);
    return {
      lanes,
      width: loop.width,
      read,
      alongTerms: finestStride(termAxes, operand) < finestStride(axes, operand),
    };
  };
  const [rowLanes, columnLanes] = tileLanes(rows, columns, limits);
  const termsThatFit = Math.min(limits.workgroupBytes, SHARED_BYTES) / (16 * (rowLanes + columnLanes + 2));
  const depth = Math.min(DEPTH, terms.count, powerOfTwoBelow(termsThatFit));
  const source = contractShader({
    left: sideOf(roles.rows, roles.left, rowLanes),
    right: sideOf(roles.columns, roles.right, columnLanes),
    depth,
    finish: finish(problem, operands, [
      batch,
      [loopOver(roles.rows, roles.left, false), 'row'],
      [loopOver(roles.columns, roles.right, true), 'column'],
    ]),
  });
  const tiles = { row_tiles: Math.ceil(rows / (4 * rowLanes)), column_tiles: Math.ceil(columns / (4 * columnLanes)) };
  const span = roundUp(terms.count / parts, depth);
  return {
    run: span / depth,
    dispatch: {
      label,
      source,
      arrays: operands.arrays,
      parameters: { rows, columns, ...tiles, terms: terms.count, parts, span },
      workgroupSize: rowLanes * columnLanes,
      groups: batch[0].count * tiles.row_tiles * tiles.column_tiles * parts,
    },
  };
};

export function dispatchContract(kernel: ContractKernel, limits: ShaderLimits, scratch: Scratch): Dispatch[] {
  return dispatchSum({ ...kernel, label: 'contract', term: mul(input(0), input(1)) }, planProduct, limits, scratch);
}
