import { reduceShader } from '../../shaders/reduce.js';
import type { Team } from '../../shaders/team.js';
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { input, operationCount, usesInput, type Expr } from '../formulas/expr.js';
import type { ReduceKernel } from '../kernel.js';
import type { Storage, View } from '../storage.js';
import { bytesMoved } from '../traffic.js';
import { withAnyLanes, type Cost, type Dispatch, type ShaderLimits } from './dispatch.js';
import { emitFormulas } from './formula.js';
import { Fours, isContiguous } from './fours.js';
import { powerOfTwoAbove, powerOfTwoBelow } from './limits.js';
import { axesOf, finestStride, largest, Loop, Operands, type Axis, type Indexed } from './loops.js';

/** A float storage that holds nothing from one kernel to the next, so that kernels can share it. */
export type Scratch = (length: number) => Storage;

/** For each cell, `term` is summed; then output n takes `formulas[n]`, with the sum in place of input 0. */
export interface Sum {
  readonly label: string;
  readonly shape: readonly number[];
  readonly sums: readonly number[];
  readonly inputs: readonly View[];
  readonly outputs: readonly View[];
  readonly term: Expr;
  readonly formulas: readonly Expr[];
  /** The terms are cut into this many runs. Run p is stored `p × partStride` further on. */
  readonly parts: number;
  readonly partStride: number;
}

const LANES = 128;
/** Neighbouring cells that are read together: a 128-byte cache line. */
const LINE = 32;
/** Fewer terms for a lane would not repay adding up the team. */
const TERMS_PER_LANE = 8;
/** Workgroups that keep a large GPU busy. */
const BUSY_GROUPS = 512;
/** A lane adds at most this many terms in a row, which bounds both its time and its rounding error. */
const LONGEST_RUN = 4096;
/** A sum is not cut for occupancy into runs shorter than this, for each lane. */
const SHORTEST_RUN = 32;
/** Fewer terms than this would fill under two thirds of the vectors that they touch. */
const FEWEST_IN_FOURS = 8;

/** The loop over the parts, in which only the outputs move. */
export function partLoop({ inputs, outputs, parts, partStride }: Sum): Indexed {
  return [new Loop([{ size: parts, strides: [...inputs.map(() => 0), ...outputs.map(() => partStride)] }]), 'part'];
}

/** Computes the formulas of `sum` and stores them. */
export function finish(problem: Sum, operands: Operands, loops: readonly Indexed[]): string[] {
  const width = loops.some(([loop]) => loop.width === 4) ? 4 : 1;
  const inputOf = (index: number): string => (index ? operands.load(index, loops) : 'sum');
  const { lines, results } = emitFormulas(problem.formulas, inputOf, { width });
  return [...lines, ...operands.store(results, [partLoop(problem), ...loops])];
}

/** A way to run a sum, and the number of terms that each of its lanes adds. */
export type Plan = (problem: Sum, limits: ShaderLimits) => { dispatch: Dispatch; run: number };

/** `line` is the terms in a cache line if they are neighbours, and 0 if the cells are. */
function chooseTeam(lanes: number, cells: number, terms: number, line: number): Omit<Team, 'subgroupSize'> {
  const wanted = powerOfTwoAbove(terms / TERMS_PER_LANE);
  if (line)
    return { lanes, size: Math.min(lanes, Math.max(wanted, Math.min(line, powerOfTwoBelow(terms)))), spacing: 1 };
  const size = Math.min(wanted, lanes / Math.min(lanes, LINE, powerOfTwoAbove(cells)));
  return { lanes, size, spacing: lanes / size };
}

/** The axes of a sum's cells and of its terms. */
export function axesOfSum({ shape, sums }: Sum, { views }: Operands): [Axis[], Axis[]] {
  return [axesOf(shape, views), axesOf(sums, views, shape.length)];
}

export const planByTeams: Plan = (problem, limits) => {
  const { label, inputs, outputs, term, parts } = problem;
  const operands = new Operands(inputs, outputs);
  const [cellAxes, termAxes] = axesOfSum(problem, operands);
  const summed = [...inputs.keys()].filter((index) => usesInput([term], index));
  const main = largest([...cellAxes, ...termAxes], [...summed, inputs.length]);
  const termsAreNeighbours = finestStride(termAxes, main) < finestStride(cellAxes, main);
  const cells = Loop.along(cellAxes, main);
  const terms = Loop.along(termAxes, main, termsAreNeighbours);
  const cell: Indexed = [cells, 'cell'];
  const isRagged =
    termsAreNeighbours && terms.width === 1 && terms.count >= FEWEST_IN_FOURS && isContiguous(terms, main);
  const fours = isRagged ? new Fours(operands, main, terms, 'k', [cell]) : undefined;
  const [width, { count }] = [fours ? 4 : terms.width, fours ?? terms];
  const load = (index: number): string => fours?.load(index) ?? operands.load(index, [cell, [terms, 'k']]);
  const { lines, results } = emitFormulas([term], load, { width });
  const holes = {
    width,
    lines: [...(fours?.lines ?? []), ...lines],
    term: fours ? `select(vec4f(), ${results[0]}, inside)` : results[0],
    finish: finish(problem, operands, [cell]),
  };
  const span = Math.ceil(count / parts);
  const teamOf = (lanes: number): Team => ({
    ...chooseTeam(lanes, cells.count, span, termsAreNeighbours ? LINE / width : 0),
    subgroupSize: limits.subgroupSize ?? 1,
  });
  const usual = Math.min(LANES, limits.workgroupSize, powerOfTwoBelow(limits.workgroupBytes / 4));
  return {
    run: span / teamOf(usual).size,
    dispatch: withAnyLanes(usual, (lanes) => ({
      label,
      source: reduceShader({ ...holes, team: teamOf(lanes) }),
      arrays: operands.arrays,
      parameters: { ...fours?.parameters, cells: cells.count, terms: count, parts, span },
      workgroupSize: lanes,
      groups: Math.ceil((cells.count * teamOf(lanes).size) / lanes) * parts,
    })),
  };
};

function costOf({ shape, sums, inputs, outputs, term, formulas, parts }: Sum): Cost {
  const cells = cellCount(shape);
  const read = inputs.filter((_, index) => usesInput([term], index) || (index && usesInput(formulas, index)));
  const operations = cells * (cellCount(sums) * (1 + operationCount([term])) + operationCount(formulas));
  const bytes = bytesMoved({ kind: 'reduce', shape, sums, inputs: read, outputs, term, operations });
  return { operations, bytes: bytes + 4 * cells * (parts - 1) };
}

/** Runs a sum whole, or, if it has few cells or very many terms, in parts that a second dispatch adds up in order. */
export function dispatchSum(
  kernel: Omit<Sum, 'parts' | 'partStride'>,
  plan: Plan,
  limits: ShaderLimits,
  scratch: Scratch,
): Dispatch[] {
  const { shape, inputs } = kernel;
  const cells = cellCount(shape);
  if (!cells) return [];
  const whole: Sum = { ...kernel, parts: 1, partStride: 0 };
  const { dispatch, run } = plan(whole, limits);
  const forOccupancy = Math.floor(Math.min(BUSY_GROUPS / dispatch.groups, run / SHORTEST_RUN));
  // Runs may be half as long as the shortest, if that is what it takes to keep half of a GPU busy.
  const forHalf = Math.ceil(BUSY_GROUPS / 2 / dispatch.groups);
  const wanted = Math.max(forOccupancy, forHalf <= (2 * run) / SHORTEST_RUN ? forHalf : 0);
  const room = Math.floor((limits.storageLength ?? Infinity) / cells);
  const parts = Math.min(room, Math.max(wanted, Math.ceil(run / LONGEST_RUN)));
  if (parts < 2) return [dispatch];

  const partial: View = { storage: scratch(parts * cells), offset: 0, strides: [...rowMajorStrides(shape), cells] };
  const inParts: Sum = { ...whole, outputs: [partial], formulas: [input(0)], parts, partStride: cells };
  const ofParts: Sum = { ...whole, sums: [parts], inputs: [partial, ...inputs.slice(1)], term: input(0) };
  return [
    { ...costOf(inParts), ...plan(inParts, limits).dispatch },
    { ...costOf(ofParts), ...planByTeams(ofParts, limits).dispatch },
  ];
}

export function dispatchReduce(kernel: ReduceKernel, limits: ShaderLimits, scratch: Scratch): Dispatch[] {
  return dispatchSum({ ...kernel, label: 'reduce', formulas: [input(0)] }, planByTeams, limits, scratch);
}
