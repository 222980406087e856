/** What the page may ask of the worker. */
import { explain } from '../../../factorization/tasks/explain.js';
import { fit } from '../../../factorization/run/fit.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { decodeModel, encodeModel } from '../../../factorization/result/model-file.js';
import type { FitOptions, Progress } from '../../../factorization/run/options.js';
import { select, type Candidate, type Criterion, type Selection } from '../../../factorization/tasks/select/select.js';
import type { Tensor } from '../../../tensor/types.js';
import { summarizeFit, type FitSummary } from '../../summary/summary.js';
import type { Hooks } from '../protocol.js';
import { loadGpuJs } from './gpu-js.js';
import { sliceOf, type Slice, type SliceQuery } from './slice.js';
import { tensorOf } from './tensors.js';

export { benchmark, describeDevice } from './benchmark.js';
export { forget, read } from './tensors.js';

export interface Task extends Pick<FitOptions, 'sizes' | 'method' | 'backend' | 'iterations' | 'seed'> {
  model: string;
  data: [name: string, handle: number][];
}

export interface Outcome {
  summary: FitSummary;
  /** By index, its first labels. */
  labels: Map<string, string[]>;
}

const SUGGESTED_LABELS = 1000;

let latest: { fitted: Fitted; data: Map<string, Tensor> };

async function optionsOf({
  model: _model,
  data,
  ...options
}: Task): Promise<FitOptions & { data: Record<string, Tensor> }> {
  const tensors = Object.fromEntries(data.map(([name, handle]) => [name, tensorOf(handle)]));
  if (options.backend === 'webgl') await loadGpuJs();
  return { ...options, data: tensors };
}

async function keep(fitted: Fitted, data: Record<string, Tensor> = {}): Promise<Outcome> {
  const summary = await summarizeFit(fitted.record);
  latest = { fitted, data: new Map(Object.entries(data)) };
  const labels = Object.entries(fitted.record.indices).map(([index, { size, labels: all }]) => {
    const length = Math.min(size, SUGGESTED_LABELS);
    return [index, Array.from({ length }, (_, i) => all?.[i] ?? `${i}`)] as const;
  });
  return { summary, labels: new Map(labels) };
}

export async function plan(task: Task): Promise<{ text: string; sizes: [string, number][] }> {
  const { text, sizes } = await explain(task.model, await optionsOf(task));
  return { text, sizes: Object.entries(sizes) };
}

export async function fitModel(task: Task, hooks: Hooks<Progress>): Promise<Outcome> {
  const options = await optionsOf(task);
  return keep(await fit(task.model, { ...options, ...hooks }), options.data);
}

export async function compare(
  { task, index, sizes, criterion }: { task: Task; index: string; sizes: number[]; criterion: Criterion },
  { signal, onProgress: onCandidate }: Hooks<Candidate>,
): Promise<Pick<Selection, 'best' | 'recommended' | 'aborted' | 'warnings'>> {
  const options = { ...(await optionsOf(task)), sizes: { ...task.sizes, [index]: sizes }, criterion };
  const { best, recommended, aborted, warnings } = await select(task.model, { ...options, signal, onCandidate });
  return { best, recommended, aborted, warnings };
}

/** Undefined if the file is an archive of plain arrays, which is then data. */
export async function openModel(file: File): Promise<Outcome | undefined> {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const { decodeNpz } = await import('../../../io/npz.js');
  return decodeNpz(bytes).has('polyad') ? keep(await decodeModel(bytes)) : undefined;
}

export async function modelFile(): Promise<Blob> {
  return new Blob([(await encodeModel(latest.fitted)) as Uint8Array<ArrayBuffer>]);
}

export function slice(query: SliceQuery): Promise<Slice> {
  return sliceOf(latest.fitted.record, latest.data.get(query.name), query);
}
