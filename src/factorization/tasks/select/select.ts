/** Compares sizes and structures by the evidence bound, BIC or a held-out loss. */
import { checkChoice, checkInteger, PolyadError } from '../../../base/errors.js';
import { runPlanned } from '../../run/fit.js';
import type { Fitted } from '../../result/fitted.js';
import { planJob, type Job } from '../../run/job.js';
import type { FitOptions } from '../../run/options.js';
import type { Problem } from '../../problem/problem.js';
import { factorMatchScore } from './agreement.js';
import { requireComparable, structuresOf, type Models, type SizeChoices, type Structure } from './candidates.js';
import { parameterCount } from '../../problem/hidden.js';
import { Prepared } from './prepared.js';

const CRITERIA = ['bound', 'bic', 'heldout'] as const;
export type Criterion = (typeof CRITERIA)[number];

export interface SelectOptions extends Omit<FitOptions, 'sizes' | 'resume' | 'onCheckpoint'> {
  /** By index, a size or the sizes to try. Each model tries every combination for the indices that it has. */
  sizes?: SizeChoices;
  /** Default `'heldout'` if there is a `validation`, else `'bound'` where `'vb'` can serve, else `'bic'`. */
  criterion?: Criterion;
  /** Starts for each candidate. Default 3. */
  restarts?: number;
  /** Called as each candidate is scored, with how many there will be. */
  onCandidate?: (candidate: Candidate, count: number) => void;
}

export interface Candidate {
  name: string;
  /** The model's text. */
  model: string;
  sizes: Record<string, number>;
  /** The negative bound, the BIC or the held-out loss of the best start. The lowest is chosen. */
  score: number;
  /** The score of each start. */
  scores: number[];
  /** The mean factor match score of the other starts with the best, from 0 to 1. Absent with one start. */
  agreement?: number;
  parameters: number;
  iterations: number;
  converged: boolean;
}

export interface Selection {
  criterion: Criterion;
  best: Candidate;
  /** The best start of the best candidate. */
  fitted: Fitted;
  /** In the order that they were tried. */
  candidates: Candidate[];
  /** True if `signal` ended the search before its last candidate. */
  aborted: boolean;
  warnings: string[];
}

const DEFAULT_RESTARTS = 3;
const DEFAULT_HELD_OUT = 0.1;
/** An exact fit leaves about this share of the data's mean square, in rounding. */
const LEAST_DISPERSION = 1e-12;

function criterionOf(
  structures: readonly Structure[],
  { criterion, method = 'auto', validation }: SelectOptions,
): Criterion {
  const hasValidation = typeof validation === 'number' || Object.keys(validation ?? {}).length > 0;
  const observations = structures.flatMap(({ model }) => model.observations);
  const mayUseVb = method === 'auto' || method === 'vb';
  const hasBound = mayUseVb && observations.every(({ likelihood }) => likelihood.power === 1);
  const usual = hasValidation || method === 'gibbs' ? 'heldout' : hasBound ? 'bound' : 'bic';
  const chosen = checkChoice('criterion', criterion ?? usual, CRITERIA);
  if (chosen === 'bound' && !hasBound) {
    throw new PolyadError(
      "the bound needs poisson or bernoulli data and method 'vb'; use criterion 'bic' or 'heldout'",
    );
  }
  if (chosen !== 'heldout' && usual === 'heldout') {
    throw new PolyadError(
      `${hasValidation ? 'validation' : "method 'gibbs'"} goes with criterion 'heldout', not '${chosen}'`,
    );
  }
  return chosen;
}

/** −2 log likelihood up to a constant, plus log n for each parameter. A dispersion that is not fixed is profiled out. */
function bic({ observations }: Problem, divergences: readonly number[], parameters: number): number {
  let [deviance, cells] = [0, 0];
  observations.forEach(({ likelihood: { power, weight }, summary }, n) => {
    if (!weight || !summary.observed) return;
    const least = LEAST_DISPERSION * (summary.squares / summary.observed || 1) ** (1 - power / 2);
    const dispersion = Math.max((2 * divergences[n]) / weight / summary.observed, least);
    deviance += power === 1 ? 2 * divergences[n] : summary.observed * Math.log(dispersion);
    cells += summary.observed;
  });
  return deviance + parameters * Math.log(cells);
}

/** Each start of a job, by consecutive seeds; undefined if the signal came first. */
async function fitEachStart(job: Job, restarts: number, options: FitOptions): Promise<Fitted[] | undefined> {
  const fits: Fitted[] = [];
  for (let restart = 0; restart < restarts; restart++) {
    const settings = {
      ...job.settings,
      seed: job.settings.seed + restart,
      ...(restart && { start: 'random' as const }),
    };
    const onProgress: FitOptions['onProgress'] = (progress) => options.onProgress?.({ ...progress, restart });
    const fitted = options.signal?.aborted
      ? undefined
      : await runPlanned({ ...job, settings }, { ...options, onProgress });
    if (!fitted || fitted.aborted) return undefined;
    fits.push(fitted);
  }
  return fits;
}

function warningsOn({ best, fitted }: Pick<Selection, 'best' | 'fitted'>, candidates: readonly Candidate[]): string[] {
  const rivals = candidates.filter(({ name }) => name === best.name);
  const atEdge = Object.entries(best.sizes).filter(([index, size]) => {
    const tried = rivals.map(({ sizes }) => sizes[index]);
    return size === Math.max(...tried) && size > Math.min(...tried);
  });
  const isCutShort = !best.converged && fitted.settings.tolerance > 0 && !fitted.draws;
  return [
    ...fitted.warnings,
    ...atEdge.map(([index, size]) => `${index} = ${size} is the largest that was tried; a larger one may be better`),
    ...(isCutShort ? [`the best fit had not converged after ${best.iterations} sweeps; allow more iterations`] : []),
  ];
}

export async function select(models: Models, options: SelectOptions): Promise<Selection> {
  options?.signal?.throwIfAborted();
  const structures = structuresOf(models, options?.sizes);
  const criterion = criterionOf(structures, options ?? {});
  requireComparable(structures, criterion === 'bound');
  const restarts = checkInteger('restarts', options?.restarts ?? DEFAULT_RESTARTS, 1);
  const common: FitOptions = { ...options, sizes: undefined, restarts: 1 };
  if (criterion === 'bound') common.method = 'vb';
  if (
    criterion === 'heldout' &&
    typeof common.validation !== 'number' &&
    !Object.keys(common.validation ?? {}).length
  ) {
    common.validation = DEFAULT_HELD_OUT;
  }

  // Every candidate is checked before any is fitted.
  const queue = [];
  const all = structures.map(({ model }) => model);
  for (const { name, model, grid } of structures) {
    const prepared = await Prepared.of(model, all, { ...common, sizes: grid[0] });
    for (const sizes of grid) queue.push({ name, sizes, prepared, task: prepared.taskAt(sizes) });
  }

  const candidates: Candidate[] = [];
  let leader: Pick<Selection, 'best' | 'fitted'> | undefined;
  for (const { name, sizes, prepared, task } of queue) {
    const { problem, solver } = task;
    const fits = await fitEachStart(planJob(task), restarts, common);
    if (!fits) break;
    const parameters = parameterCount(problem, solver.isSigned);
    const scores: number[] = [];
    for (const { loss, validation, factors } of fits) {
      if (criterion !== 'bic') scores.push(validation?.loss ?? loss);
      else scores.push(bic(problem, await prepared.divergences(problem, factors, common), parameters));
    }
    const score = Math.min(...scores);
    const fitted = fits[scores.indexOf(score)];
    const matches = fits.flatMap((other) =>
      other === fitted ? [] : (factorMatchScore(problem, fitted.factors, other.factors) ?? []),
    );
    const agreement = matches.length ? matches.reduce((sum, match) => sum + match) / matches.length : undefined;
    const { model, iterations, converged } = fitted;
    const candidate = { name, model, sizes, score, scores, agreement, parameters, iterations, converged };
    candidates.push(candidate);
    options.onCandidate?.(candidate, queue.length);
    if (!leader || score < leader.best.score) leader = { best: candidate, fitted };
  }
  if (!leader) throw options.signal!.reason;
  const warnings = warningsOn(leader, candidates);
  return { criterion, ...leader, candidates, aborted: candidates.length < queue.length, warnings };
}
