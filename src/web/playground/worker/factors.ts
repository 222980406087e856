/** A model text on tensors. */
import type { Fitted } from '../../../factorization/result/fitted.js';
import { fit } from '../../../factorization/run/fit.js';
import type { FitOptions, Progress } from '../../../factorization/run/options.js';
import { explain } from '../../../factorization/tasks/explain.js';
import { select, type Candidate, type Selection } from '../../../factorization/tasks/select/select.js';
import { rmse } from '../../../math/metrics.js';
import { holdOut } from '../../../tensor/holdout.js';
import { cellCount } from '../../../tensor/shape.js';
import { filterEntries } from '../../../tensor/sparse.js';
import { isSparse, type Tensor } from '../../../tensor/types.js';
import { summarizeFit, type Agreement, type FitSummary } from '../../summary/summary.js';
import type { Comparison } from '../code/shown.js';
import { HELD_OUT, type Job, type Score } from '../job.js';
import type { Hooks } from '../protocol.js';
import { loadGpuJs } from './gpu-js.js';
import { tensorOf } from './inputs.js';
import { keep, latest } from './latest.js';
import { sliceOf, type Slice, type SliceQuery } from './slice.js';

export interface FactorsOutcome {
  summary: FitSummary;
  /** By index, its first labels. */
  labels: Map<string, string[]>;
}

export const SUGGESTED_LABELS = 1000;
/** Enough for a steady score. Each held-out cell is listed, the absent zeros too. */
const MOST_HELD_OUT = 200_000;
const PLOTTED_CELLS = 1000;

async function optionsOf({ inputs, sizes, options }: Job): Promise<FitOptions & { data: Record<string, Tensor> }> {
  const data = Object.fromEntries(await Promise.all(inputs.map(async (each) => [each.name, await tensorOf(each)])));
  if (options.backend === 'webgl') await loadGpuJs();
  return { ...options, sizes, data };
}

export async function keepFactors(fitted: Fitted, data: Record<string, Tensor> = {}): Promise<FactorsOutcome> {
  // The sample holds cells that the fit saw, and the page scores on no such cells.
  const summary = await summarizeFit({ ...fitted.record, sample: {} });
  keep({ fitted, data: new Map(Object.entries(data)) });
  const labels = Object.entries(fitted.record.indices).map(([index, { size, labels: all }]) => {
    const length = Math.min(size, SUGGESTED_LABELS);
    return [index, Array.from({ length }, (_, i) => all?.[i] ?? `${i}`)] as const;
  });
  return { summary, labels: new Map(labels) };
}

export async function plan(job: Job): Promise<{ text: string; sizes: [string, number][] }> {
  const { text, sizes } = await explain(job.model, await optionsOf(job));
  return { text, sizes: Object.entries(sizes) };
}

export async function fitFactors(job: Job, hooks: Hooks<Progress>): Promise<FactorsOutcome> {
  const options = await optionsOf(job);
  return keepFactors(await fit(job.model, { ...options, ...hooks }), options.data);
}

export async function scoreFactors(
  job: Job,
  hooks: Hooks<Progress>,
): Promise<{ share: number; count: number; score: Score; agreement: Agreement }> {
  const { data, ...options } = await optionsOf(job);
  const [{ name }] = job.inputs;
  const tensor = data[name];
  const cells = isSparse(tensor) && tensor.absent === 'missing' ? tensor.values.length : cellCount(tensor.shape);
  const share = Math.min(HELD_OUT, Number((MOST_HELD_OUT / cells).toPrecision(1)));
  const { train, test } = holdOut(tensor, share, options.seed);
  const { values, coords, labels } = filterEntries(test, (n) => !Number.isNaN(test.values[n]));
  if (values.length < 2) throw new Error(`${name} has too few cells to hold some out`);
  const trial = await fit(job.model, { ...options, data: { ...data, [name]: train }, ...hooks, partial: false });
  const asked = Array.from(values, (_, n) => coords.map((list, axis) => labels?.[axis]?.[list[n]] ?? list[n]));
  const estimates = await trial.predict(name, asked);
  const mean = Array.from(values).reduce((a, b) => a + b) / values.length;
  const baseline = { name: 'one mean for all', value: rmse(values, new Float64Array(values.length).fill(mean)) };
  const isPlotted = (_: number, n: number): boolean => n % Math.ceil(values.length / PLOTTED_CELLS) === 0;
  return {
    share,
    count: values.length,
    score: { metric: 'RMSE', value: rmse(values, estimates), baseline },
    agreement: { name, observed: Array.from(values).filter(isPlotted), estimated: estimates.filter(isPlotted) },
  };
}

export async function compare(
  { job, index, sizes, criterion }: Comparison,
  { signal, onProgress: onCandidate }: Hooks<Candidate>,
): Promise<Pick<Selection, 'best' | 'recommended' | 'aborted' | 'warnings'>> {
  const options = { ...(await optionsOf(job)), sizes: { ...job.sizes, [index]: sizes }, criterion };
  const { best, recommended, aborted, warnings } = await select(job.model, { ...options, signal, onCandidate });
  return { best, recommended, aborted, warnings };
}

export function slice(query: SliceQuery): Promise<Slice> {
  return sliceOf(latest('fitted').record, latest('data').get(query.name), query);
}
