/** The part of `explain` that is about the GPU. It loads the shaders, so it is itself loaded only for that back end. */
import { formatBytes, formatCount } from '../../base/errors.js';
import type { Kernel } from '../../kernels/kernel.js';
import { DeviceError } from '../../kernels/session.js';
import { FILLING_WORKGROUPS, plannedLimits, planLaunches, summarizeSweep } from '../../kernels/webgpu/launches.js';
import type { Limits } from '../../kernels/webgpu/limits.js';
import type { Step } from '../plan/script.js';
import { plannedFor } from '../run/fit.js';
import { planJob, type Job } from '../run/job.js';

export interface PlanDispatch {
  routine: string;
  /** These two are of the step that it runs, or of the first of several. */
  section: string;
  description: string;
  /** The shader's name. Small dispatches are merged: `a > b` runs them in turn, and `a + b` side by side. */
  label: string;
  /** With fewer than about 256, a large GPU is partly idle. */
  workgroups: number;
  /** Read from and written to the device's memory. */
  bytes: number;
  /** Floating-point operations. A multiply-add is two. */
  operations: number;
  /** How often a sweep runs it: 0 outside the sweep, and 0.5 where two sweeps are planned together. */
  perSweep: number;
}

/** A routine is compiled in stretches, from one step on the host to the next. */
function dispatchesOf(routine: string, steps: readonly Step[], perSweep: number, limits: Limits): PlanDispatch[] {
  const stretches: PlanDispatch[][] = [];
  const stepOf = new Map<Kernel, Step>();
  let kernels: Kernel[] = [];
  const flush = (): void => {
    const launches = planLaunches(kernels, limits).map(({ kernel, ...launch }) => {
      const { section, description } = stepOf.get(kernel)!;
      return { routine, section, description, ...launch, perSweep };
    });
    stretches.push(launches);
    kernels = [];
  };
  for (const step of steps) {
    const { action } = step;
    if (action.kind !== 'host') {
      stepOf.set(action, step);
      kernels.push(action);
      continue;
    }
    flush();
    if (action.repeats)
      stretches.push(dispatchesOf(routine, action.repeats.steps, perSweep * action.repeats.times, limits));
  }
  flush();
  return stretches.flat();
}

function dispatchesOfJob({ workspace: { routines }, run }: Job, limits: Limits): PlanDispatch[] {
  const repeated = routines.flatMap(({ steps }) =>
    steps.map(({ action }) => action.kind === 'host' && action.repeats?.steps),
  );
  return routines
    .filter(({ steps }) => !repeated.includes(steps))
    .flatMap(({ name, steps }) =>
      dispatchesOf(name, steps, name === 'sweep' ? 1 / (run.sweepsAtOnce ?? 1) : 0, limits),
    );
}

/** The job as a device with these limits would plan it, or undefined if that device would refuse one of its arrays. */
function fitting(job: Job, limits: Limits): Job | undefined {
  try {
    const planned = plannedFor(job, { limits }, (length) => planJob(job, length));
    return planned.workspace.longestStorage <= limits.storageLength ? planned : undefined;
  } catch (error) {
    if (error instanceof DeviceError) return undefined;
    throw error;
  }
}

/** Dispatches that are alike, as those of the slabs of one tensor are, are shown once, with their count. */
function tableLines(dispatches: readonly PlanDispatch[]): string[] {
  const line = (numbers: string[], text: string): string => {
    const start = `${numbers.map((number) => number.padStart(13)).join('')}  `;
    // The label of merged dispatches names them all, so it is wrapped.
    return start + text.match(/\S.{0,79}(?= |$)|\S+/g)!.join('\n'.padEnd(start.length + 3));
  };
  const sections = new Map<string, Map<string, number>>();
  for (const { routine, section, description, label, workgroups, bytes, operations } of dispatches) {
    const heading = routine === section ? routine : `${routine}: ${section}`;
    const text = description.startsWith(label) ? description : `${description}, in ${label}`;
    const row = line([String(workgroups), formatBytes(bytes), formatCount(operations)], text);
    const counts = sections.get(heading) ?? new Map<string, number>();
    sections.set(heading, counts.set(row, (counts.get(row) ?? 0) + 1));
  }
  return [
    line(['workgroups', 'bytes moved', 'operations'], 'first step, and shader (> is in turn, + is side by side)'),
    ...[...sections].flatMap(([heading, counts]) => [
      heading,
      ...[...counts].map(([row, count]) => (count > 1 ? `${row} (× ${count})` : row)),
    ]),
  ];
}

/** Plans a job again for a GPU. Most GPUs have larger buffers than the default, so a job that needs those is given them. */
export function explainDispatches(given: Job): {
  job: Job;
  dispatches: PlanDispatch[];
  lines: string[];
  warnings: string[];
} {
  const { deviceLimits } = given.recipe.options;
  const usual = plannedLimits(deviceLimits);
  const onUsual = fitting(given, usual);
  const limits = onUsual ? usual : plannedLimits(deviceLimits, true);
  const held = onUsual ?? fitting(given, limits);
  const job = held ?? given;
  const dispatches = dispatchesOfJob(job, limits);

  const longest = formatBytes(4 * limits.storageLength);
  const device = [
    "WebGPU's default limits",
    ...(onUsual ? [] : ['but for the larger buffers that this job needs']),
    ...(Object.keys(deviceLimits ?? {}).length ? ['lowered by deviceLimits'] : []),
  ].join(', ');
  const sweep = summarizeSweep(dispatches);
  return {
    job,
    dispatches,
    lines: [
      '',
      `dispatches on a device with ${device}: arrays of up to ${longest}, and no subgroups`,
      '',
      ...tableLines(dispatches),
      '',
      `a sweep: ${sweep.dispatches} dispatches, ${formatBytes(sweep.bytes)} moved, ` +
        `${Math.floor(1000 * sweep.filledShare) / 10}% of the operations in dispatches of at least ${FILLING_WORKGROUPS} workgroups`,
    ],
    warnings: held ? [] : [`the webgpu back end would refuse this job, which needs an array of over ${longest}`],
  };
}
