import { pivotShader, updateShader } from '../../shaders/eliminate.js';
import { roomFor, solveShader, type Matrices } from '../../shaders/solve.js';
import { cellCount } from '../../tensor/shape.js';
import type { Kernel, MapKernel } from '../kernel.js';
import {
  LEAST_PIVOT,
  PIVOT_SHARE,
  type DescendKernel,
  type EliminateKernel,
  type SolveKernel,
  type SubstituteKernel,
} from '../solve.js';
import type { View } from '../storage.js';
import { bytesMoved } from '../traffic.js';
import { withAnyLanes, type Dispatch, type ShaderLimits } from './dispatch.js';
import { floatLiteral } from './formula.js';
import { powerOfTwoAbove, powerOfTwoBelow, SHARED_BYTES } from './limits.js';
import { isContiguous } from './fours.js';
import { axesOf, Loop } from './loops.js';
import { emitMap } from './map.js';

const LANES = 64;
const MOST_LANES = 256;
/** A member of a team keeps its unknowns in one vector. */
const UNKNOWNS_PER_MEMBER = 4;
/** A crew has a lane for this many entries of its matrix. With fewer lanes, workgroup memory would cap those in flight. */
const ENTRIES_PER_LANE = 16;

const BOUNDS = { leastPivot: floatLiteral(LEAST_PIVOT.f32), pivotShare: floatLiteral(PIVOT_SHARE.f32) };

/** Kernels on the same matrices that run as one dispatch. */
interface Stages {
  readonly build?: MapKernel;
  readonly eliminate?: EliminateKernel;
  readonly solve?: SubstituteKernel | DescendKernel;
  /** What `eliminate` must store. */
  readonly kept: Matrices['kept'];
}

/** A lane takes a float of workgroup memory for sums, and these may have a quarter of it. */
const mostLanes = (limits: ShaderLimits): number =>
  Math.min(MOST_LANES, limits.workgroupSize, powerOfTwoBelow(limits.workgroupBytes / 16));

/** How many matrices fit beside the sums, with room for alignment. */
const matricesIn = (bytes: number, size: number, lanes: number): number =>
  Math.floor((bytes / 4 - lanes - 4) / roomFor(size));

const fits = (size: number, limits: ShaderLimits): boolean =>
  matricesIn(limits.workgroupBytes, size, mostLanes(limits)) > 0;

function matricesOf({ build, eliminate, solve, kept }: Stages): Matrices {
  const state = eliminate ? 'factor' : solve!.stage === 'descend' ? 'whole' : 'factored';
  if (!build) return { state, kept, helpers: '', lines: ['let value = load_matrices(cell);'], value: 'value' };
  const { helpers, lines, results } = emitMap(build, false);
  return { state, kept, helpers, lines, value: results[0] };
}

function dispatchStages(stages: Stages, limits: ShaderLimits): Dispatch {
  const { build, eliminate, solve } = stages;
  const { count, size, inputs } = (solve ?? eliminate)!;
  const sides = solve?.sides ?? 1;
  const isDescent = solve?.stage === 'descend';
  const names = ['matrices', ...(isDescent ? [] : ['pivots']), 'rights', 'starts', 'noise'];
  const own = [
    ...inputs.map((view, n) => [names[n], view] as const),
    ...(solve ? [['solutions', solve.outputs[0]] as const] : []),
  ];
  const strides = Object.fromEntries(own.slice(isDescent ? 1 : 2).map(([name, view]) => [name, view.strides]));
  const matrices = fits(size, limits) ? matricesOf(stages) : undefined;
  const members = powerOfTwoAbove(size / UNKNOWNS_PER_MEMBER);
  const wanted = Math.max(
    members * powerOfTwoAbove(sides),
    matrices ? powerOfTwoAbove(size ** 2 / ENTRIES_PER_LANE) : 1,
  );
  // Each workgroup factors its matrix anew, so it should have about as many sides as that costs.
  const natural = Math.min(wanted, eliminate ? members * powerOfTwoAbove(size / 2) : LANES);
  return withAnyLanes(Math.min(mostLanes(limits), Math.max(LANES, natural)), (lanes) => {
    const room = matrices ? matricesIn(Math.min(limits.workgroupBytes, SHARED_BYTES), size, lanes) : lanes;
    const systems = Math.min(Math.max(1, lanes / wanted), powerOfTwoBelow(room), powerOfTwoAbove(count));
    const crew = lanes / systems;
    const team = { lanes, size: Math.min(lanes, members), spacing: 1, subgroupSize: limits.subgroupSize ?? 1 };
    const blocks = Math.ceil((sides * team.size) / crew);
    return {
      label: `solve ${[build && 'build', eliminate && 'factor', solve?.stage].filter(Boolean).join('-')}`,
      source: solveShader({ size, team, crew, ...BOUNDS, matrices, sides: solve && { stage: solve.stage, strides } }),
      arrays: Object.fromEntries([...own, ...(build?.inputs.map((view, n) => [`in${n}`, view]) ?? [])]),
      parameters: { count, sides, blocks, ...(isDescent && { passes: solve.passes }) },
      workgroupSize: lanes,
      groups: size && Math.ceil(count / systems) * blocks,
    };
  });
}

function eliminateInStorage(kernel: EliminateKernel, limits: ShaderLimits): Dispatch {
  const { stage, count, size, first, last, outputs } = kernel;
  const members = stage === 'update' ? 1 : Math.min(mostLanes(limits), powerOfTwoAbove(size / UNKNOWNS_PER_MEMBER));
  const lanes = Math.max(members, Math.min(LANES, limits.workgroupSize));
  const holes = { size, lanes, members, ...BOUNDS };
  return {
    label: `solve ${stage}`,
    source: stage === 'update' ? updateShader(holes) : pivotShader(holes),
    arrays: { matrices: outputs[0], pivots: outputs[1] },
    parameters: { count, first, last },
    workgroupSize: lanes,
    groups: Math.ceil((count * (stage === 'update' ? (size - last) ** 2 : members)) / lanes),
  };
}

const isWhole = (kernel: SolveKernel): kernel is EliminateKernel =>
  kernel.stage === 'pivot' && kernel.first === 0 && kernel.last === kernel.size;

export function dispatchSolve(kernel: SolveKernel, limits: ShaderLimits): Dispatch[] {
  if ('sides' in kernel) return [dispatchStages({ solve: kernel, kept: [] }, limits)];
  const isHeld = fits(kernel.size, limits) && isWhole(kernel);
  if (!isHeld) return [eliminateInStorage(kernel, limits)];
  return [dispatchStages({ eliminate: kernel, kept: ['matrices', 'pivots'] }, limits)];
}

const isSame = (a: View, b: View): boolean => a.storage === b.storage && a.offset === b.offset;

const meet = (some: readonly View[], others: readonly View[]): boolean =>
  some.some((one) => others.some(({ storage }) => storage === one.storage));

/** Whether a map writes just the matrices of a kernel. */
function builds({ shape, outputs }: MapKernel, { count, size, inputs }: SolveKernel): boolean {
  const fillsThem = cellCount(shape) === count * size ** 2 && isContiguous(Loop.along(axesOf(shape, outputs), 0), 0);
  return outputs.length === 1 && isSame(outputs[0], inputs[0]) && fillsThem;
}

/**
 * One dispatch for the first few of some kernels, if they build, factor or solve the same matrices. `isNeeded` says whether
 * anything reads a view after so many of the kernels. Matrices that nothing needs never leave workgroup memory.
 */
export function fuseSolve(
  kernels: readonly Kernel[],
  isNeeded: (view: View, after: number) => boolean,
  limits: ShaderLimits,
): { dispatch: Dispatch; taken: number } | undefined {
  const build = kernels[0].kind === 'map' ? kernels[0] : undefined;
  const [lead, next] = kernels.slice(build ? 1 : 0);
  if (lead?.kind !== 'solve' || !fits(lead.size, limits) || (build && !builds(build, lead))) return undefined;
  const eliminate = isWhole(lead) ? lead : undefined;
  if (!eliminate && lead.stage !== 'descend') return undefined;
  const held = eliminate?.outputs ?? [lead.inputs[0]];
  const last = eliminate ? next : lead;
  const solve =
    last?.kind === 'solve' &&
    'sides' in last &&
    last.stage === (eliminate ? 'substitute' : 'descend') &&
    last.count === lead.count &&
    last.size === lead.size &&
    held.every((view, n) => isSame(view, last.inputs[n]))
      ? last
      : undefined;

  const parts = [build, eliminate, solve].flatMap((kernel) => kernel ?? []);
  const stored = held.filter((view) => isNeeded(view, parts.length));
  const vectors = solve ? [...solve.inputs.slice(held.length), ...solve.outputs] : [];
  // Workgroups run in any order, so none may write what another one builds its matrix from.
  const sources = build?.inputs ?? (solve ? [lead.inputs[0]] : []);
  const clashes = meet(sources, [...stored, ...(solve?.outputs ?? [])]) || meet(held, vectors);
  if (clashes || (!eliminate && stored.length)) return undefined;

  const { count, size } = lead;
  const kept = stored.map((view) => (view === held[0] ? 'matrices' : 'pivots'));
  const items = { matrices: (size * (size + 1)) / 2, pivots: size };
  const { shape, inputs } = build ?? {
    shape: [count * (eliminate ? items.matrices : size ** 2)],
    inputs: [{ ...held[0], strides: [1] }],
  };
  const moved = (sizes: readonly number[], read: readonly View[], written: readonly View[]): number =>
    bytesMoved({ kind: 'map', shape: sizes, inputs: read, outputs: written, formulas: [], operations: 0 });
  const dispatch = {
    ...dispatchStages({ build, eliminate, solve, kept }, limits),
    operations: parts.reduce((sum, kernel) => sum + kernel.operations, 0),
    bytes:
      moved(shape, inputs, []) +
      (solve ? moved([count, solve.sides, size], vectors.slice(0, -1), solve.outputs) : 0) +
      kept.reduce((sum, name) => sum + 4 * count * items[name], 0),
  };
  return { dispatch, taken: parts.length };
}
