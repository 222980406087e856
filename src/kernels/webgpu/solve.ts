import { descendShader, pivotShader, substituteShader, updateShader, type SystemHoles } from '../../shaders/solve.js';
import {
  LEAST_PIVOT,
  PIVOT_SHARE,
  type DescendKernel,
  type EliminateKernel,
  type SolveKernel,
  type SubstituteKernel,
} from '../solve.js';
import type { View } from '../storage.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { floatLiteral } from './formula.js';
import { powerOfTwoAbove, powerOfTwoBelow } from './limits.js';

const LANES = 64;
const WIDEST_TEAM = 256;
/** Up to these sizes one lane takes a whole system: a team would spend longer at its barriers than at its sums. */
const LONE_ELIMINATION = 8;
const LONE_SIDE = 32;
/** Beyond them, a member takes about this many unknowns. */
const UNKNOWNS_PER_MEMBER = 4;

function holesFor(size: number, isLone: boolean, limits: ShaderLimits): SystemHoles {
  const most = Math.min(limits.workgroupSize, powerOfTwoBelow(limits.workgroupBytes / 4), WIDEST_TEAM);
  const members = isLone ? 1 : Math.min(most, powerOfTwoAbove(size / UNKNOWNS_PER_MEMBER));
  const subgroupSize = limits.subgroups ? (limits.subgroupSize ?? 1) : 1;
  const team = { lanes: Math.max(members, Math.min(LANES, most)), size: members, spacing: 1, subgroupSize };
  return { size, team, leastPivot: floatLiteral(LEAST_PIVOT.f32) };
}

function grid({ team }: SystemHoles, tasks: number): Pick<Dispatch, 'workgroupSize' | 'groups'> {
  return { workgroupSize: team.lanes, groups: Math.ceil((tasks * team.size) / team.lanes) };
}

function dispatchEliminate(kernel: EliminateKernel, limits: ShaderLimits): Omit<Dispatch, 'label'> {
  const { stage, count, size, first, last, outputs } = kernel;
  const holes = holesFor(size, stage === 'update' || size <= LONE_ELIMINATION, limits);
  return {
    source: stage === 'update' ? updateShader(holes) : pivotShader(holes, floatLiteral(PIVOT_SHARE.f32)),
    arrays: { matrices: outputs[0], pivots: outputs[1] },
    parameters: { count, first, last },
    ...grid(holes, stage === 'update' ? count * (size - last) ** 2 : count),
  };
}

function dispatchSides(kernel: SubstituteKernel | DescendKernel, limits: ShaderLimits): Omit<Dispatch, 'label'> {
  const { stage, count, sides, size, inputs, outputs } = kernel;
  const names = ['matrices', ...(stage === 'descend' ? [] : ['pivots']), 'rights', 'starts', 'noise'];
  const arrays: Record<string, View> = Object.fromEntries(inputs.map((view, n) => [names[n], view]));
  arrays.solutions = outputs[0];
  const placeIn = (array: string): string =>
    ['system', 'side', 'j'].map((index, axis) => `${index} * ${arrays[array].strides[axis]}u`).join(' + ');
  const holes = { ...holesFor(size, size <= LONE_SIDE, limits), placeIn };
  return {
    source: stage === 'descend' ? descendShader(holes) : substituteShader(holes, 'noise' in arrays),
    arrays,
    parameters: { count, sides, ...(stage === 'descend' && { passes: kernel.passes }) },
    ...grid(holes, count * sides),
  };
}

export function dispatchSolve(kernel: SolveKernel, limits: ShaderLimits): Dispatch[] {
  const dispatch = 'sides' in kernel ? dispatchSides(kernel, limits) : dispatchEliminate(kernel, limits);
  return [{ label: `solve ${kernel.stage}`, ...dispatch }];
}
