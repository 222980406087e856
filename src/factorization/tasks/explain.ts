/** The plan of a fit, without running it. */
import { formatBytes, formatCount } from '../../base/errors.js';
import { precisionOf } from '../../kernels/open.js';
import type { Precision } from '../../kernels/session.js';
import { cellCount, formatShape } from '../../tensor/shape.js';
import { isWeighted, type Cells } from '../delta/cells.js';
import { formatReference } from '../language/model.js';
import { checkTask, planJob } from '../run/job.js';
import type { FitOptions } from '../run/options.js';
import type { PlanDispatch } from './explain-dispatches.js';

export interface PlanStep {
  /** `'sweep'`, `'loss'` or another routine of the method. */
  routine: string;
  section: string;
  description: string;
  operations: number;
}

export interface Explanation {
  method: string;
  precision: Precision;
  sizes: Record<string, number>;
  /** How each observation is held and visited. */
  observations: Record<string, string>;
  /** The shape of each factor. */
  factors: Record<string, number[]>;
  steps: PlanStep[];
  /** With `backend: 'webgpu'`, the dispatches of every routine, in order, on a device with WebGPU's default limits. */
  dispatches?: PlanDispatch[];
  /** Floating-point operations of one sweep. */
  operations: number;
  /** Bytes that the back end holds at its peak. */
  peakMemory: number;
  /** The options that are unknown or unused, and arrays that a GPU could not hold. */
  warnings: string[];
  /** The plan, for reading. */
  text: string;
  toString(): string;
}

function describeCells(cells: Cells): string {
  const { data, likelihood, summary } = cells.observed;
  const head = `${likelihood.name}, ${formatShape(data.shape)}${isWeighted(cells) ? ', weighted' : ''}`;
  if (cells.kind === 'dense') return `${head}, dense, ${cellCount(data.shape) - summary.observed} cells missing`;
  const entries = `${head}, ${cells.listed.entries.count} entries`;
  if (cells.kind === 'listed') return `${entries}, the rest missing`;
  const skipsZeros = likelihood.power === 0 || likelihood.power === 1;
  return `${entries}, the rest zero (${skipsZeros ? 'summed from the factors alone' : 'this power must visit every cell, tile by tile'})`;
}

/** Steps that differ only in the slab that they work on are shown once, with their count. */
function stepLines(steps: readonly PlanStep[]): string[] {
  const groups = new Map<string, PlanStep[]>();
  for (const step of steps) {
    const key = `${step.routine}\n${step.section}\n${step.description}`;
    if (!groups.get(key)?.push(step)) groups.set(key, [step]);
  }
  let section = '';
  return [...groups.values()].flatMap((group) => {
    const [step] = group;
    const heading = step.section === section ? [] : ['', (section = step.section)];
    const operations = formatCount(group.reduce((total, each) => total + each.operations, 0));
    return [
      ...heading,
      `${operations.padStart(9)}  ${step.description}${group.length > 1 ? ` (× ${group.length})` : ''}`,
    ];
  });
}

/** Plans a fit with the options of `fit`, and gives its steps, operation counts and peak memory. */
export async function explain(model: string, options: FitOptions): Promise<Explanation> {
  const planned = planJob(checkTask({ text: model, options }));
  const isOnGpu = planned.recipe.options.backend === 'webgpu';
  const gpu = isOnGpu ? (await import('./explain-dispatches.js')).explainDispatches(planned) : undefined;
  const { workspace, solver, run, warnings, recipe } = gpu?.job ?? planned;
  const [{ problem }, operations] = [solver, run.operationsPerSweep];
  const precision = precisionOf(recipe.options);
  const peakMemory = workspace.bytesIn(precision);
  const steps = workspace.routines.flatMap(({ name, steps: own }) =>
    own.map(({ section, description, action }) => ({
      routine: name,
      section,
      description,
      operations: action.kind === 'host' ? 0 : action.operations,
    })),
  );
  const observations = problem.observations.map(
    (observed) => [observed, describeCells(workspace.cellsOf(observed))] as const,
  );
  const text = [
    ...observations.map(([observed, description]) => `${formatReference(observed)}: ${description}`),
    ...problem.factors.map((factor) => `${formatReference(factor)}: learned, ${formatShape(factor.shape)}`),
    ...(run.sweepsAtOnce ? [`the updates below are ${run.sweepsAtOnce} sweeps, planned together`] : []),
    ...stepLines(steps),
    ...(gpu?.lines ?? []),
    '',
    `method ${solver.name}: ${formatCount(operations)} operations a sweep, peak memory ${formatBytes(peakMemory)}${precision === 'f64' ? ' in f64' : ''}`,
  ].join('\n');
  const explanation = {
    method: solver.name,
    precision,
    warnings: [...warnings, ...(gpu?.warnings ?? [])],
    sizes: Object.fromEntries([...problem.indices].map(([index, { size }]) => [index, size])),
    observations: Object.fromEntries(observations.map(([{ name }, description]) => [name, description])),
    factors: Object.fromEntries(problem.factors.map(({ name, shape }) => [name, [...shape]])),
    steps,
    ...(gpu && { dispatches: gpu.dispatches }),
    operations,
    peakMemory,
    text,
  };
  return Object.defineProperty(explanation, 'toString', { value: () => text });
}
