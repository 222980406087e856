/** Compares sizes and structures by the evidence bound, BIC or a held-out loss. */
import { checkChoice, PolyadError } from '../../../base/errors.js';
import { outside, passing } from '../../../base/options.js';
import { parameterCount } from '../../problem/hidden.js';
import type { Problem } from '../../problem/problem.js';
import type { Fitted } from '../../result/fitted.js';
import { inPrecisionOf } from '../../result/precision.js';
import { fitRecipe, runTask } from '../../run/fit.js';
import { checkTask, type Task } from '../../run/job.js';
import { hasValidation, type FitOptions, type Recipe } from '../../run/options.js';
import { HAS_FORM } from '../../solvers/forms.js';
import { parseModel } from '../../solvers/vocabulary.js';
import { search } from '../search.js';
import {
  gridOf,
  requireComparable,
  structuresOf,
  type ModelChoices,
  type SizeChoices,
  type Structure,
} from './candidates.js';
import { divergences, entrantsOf, type Entrant } from './prepared.js';
import { soundnessOf, type Soundness } from './soundness.js';

const CRITERIA = ['bound', 'bic', 'heldout'] as const;
export type Criterion = (typeof CRITERIA)[number];

export interface SelectOptions extends Omit<FitOptions, 'sizes'> {
  /** By index, a size or the sizes to try. Each model tries every combination for the indices that it has. */
  sizes?: SizeChoices;
  /**
   * Default `'heldout'` with a `validation`, `'gibbs'` or Huber data. Else `'bound'` under `'vb'`, or under `'auto'` if
   * all data is Poisson or Bernoulli. Else `'bic'`.
   */
  criterion?: Criterion;
  /** Starts for each candidate. Default 3. */
  restarts?: number;
  /** Called as each candidate is scored, with how many there will be. */
  onCandidate?: (candidate: Candidate, count: number) => void;
}

export interface Candidate extends Soundness {
  name: string;
  /** The model's text. */
  model: string;
  sizes: Record<string, number>;
  /** The negative bound, the BIC or the held-out loss of the best start. The lower, the better. */
  score: number;
  /** The score of each start. */
  scores: number[];
  /** As in the fit. */
  explained: Record<string, number>;
  /** The free entries of the factors, less the scales and rotations that leave the estimate alone. BIC counts these. */
  parameters: number;
  iterations: number;
  converged: boolean;
}

export interface Selection {
  criterion: Criterion;
  /** The one with the lowest score of those that are in no `doubt`, or of all if each is. */
  recommended: Candidate;
  /** The recommended one if BIC is only the default criterion, and otherwise the one with the lowest score. */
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
/** An exact fit stops with up to this share of the data's mean square left. */
const LEAST_DISPERSION = 1e-10;

const OWN_OPTIONS = passing(['criterion', 'onCandidate']);

function criterionOf(
  structures: readonly Omit<Structure, 'grid'>[],
  { criterion, method = 'auto', validation }: Partial<SelectOptions>,
): Criterion {
  const isValidated = hasValidation({ validation });
  const observations = structures.flatMap(({ model }) => model.observations);
  const mayUseVb = method === 'auto' || method === 'vb';
  const hasBound = mayUseVb && observations.every(({ likelihood }) => HAS_FORM.mixed(likelihood));
  const prefersBound = method === 'vb' || observations.every(({ likelihood }) => likelihood.counts);
  const robust = observations.find(({ likelihood }) => likelihood.isRobust)?.likelihood;
  const needsCells = isValidated ? 'validation' : method === 'gibbs' ? "method 'gibbs'" : robust?.name;
  const usual = needsCells ? 'heldout' : hasBound && prefersBound ? 'bound' : 'bic';
  const chosen = checkChoice('criterion', criterion ?? usual, CRITERIA);
  if (chosen === 'bound' && !hasBound) {
    throw new PolyadError("the bound needs method 'vb', and data that it serves; use criterion 'bic' or 'heldout'");
  }
  if (chosen !== 'heldout' && usual === 'heldout') {
    throw new PolyadError(`${needsCells} goes with criterion 'heldout', not '${chosen}'`);
  }
  return chosen;
}

/** −2 log likelihood up to a constant, plus log n for each parameter. A dispersion that is not fixed is profiled out. */
function bic({ observations }: Problem, divergences: readonly number[], parameters: number): number {
  let [deviance, cells] = [0, 0];
  observations.forEach(({ likelihood: { power = 1, weight }, summary }, n) => {
    if (!weight || !summary.observed) return;
    const least = LEAST_DISPERSION * (summary.squares / summary.observed || 1) ** (1 - power / 2);
    const dispersion = Math.max((2 * divergences[n]) / weight / summary.observed, least);
    deviance += power === 1 ? 2 * divergences[n] : summary.observed * Math.log(dispersion);
    cells += summary.observed;
  });
  return deviance + parameters * Math.log(cells);
}

export const describeCandidate = ({ name, sizes }: Candidate): string =>
  [name, ...Object.entries(sizes).map(([index, size]) => `${index}=${size}`)].join(' ');

const scoresLower = (a: Candidate, b: Candidate): boolean => a.score < b.score;
const isSounder = (a: Candidate, b: Candidate): boolean => (!a.doubt === !b.doubt ? scoresLower(a, b) : !a.doubt);
const firstBy = (prefers: typeof isSounder, candidates: readonly Candidate[]): Candidate =>
  candidates.reduce((leader, candidate) => (prefers(candidate, leader) ? candidate : leader));

function warningsOn({ best, recommended, fitted, candidates }: Omit<Selection, 'warnings'>): string[] {
  const rivals = candidates.filter(({ name }) => name === best.name);
  const atEdge = Object.entries(best.sizes).filter(([index, size]) => {
    const tried = rivals.map(({ sizes }) => sizes[index]);
    return size === Math.max(...tried) && size > Math.min(...tried);
  });
  const lowest = firstBy(scoresLower, candidates);
  const advice =
    lowest === recommended ? 'every candidate is in doubt' : `${describeCandidate(recommended)} is recommended`;
  return [
    ...fitted.warnings,
    ...(lowest.doubt ? [`${describeCandidate(lowest)} has the lowest score, but ${lowest.doubt}; ${advice}`] : []),
    ...atEdge.map(([index, size]) => `${index} = ${size} is the largest that was tried; a larger one may be better`),
  ];
}

/** The criterion, and the options that it gives each fit. */
function termsOf(
  structures: readonly Omit<Structure, 'grid'>[],
  options: Partial<SelectOptions>,
): [Criterion, Partial<FitOptions>] {
  const criterion = criterionOf(structures, options);
  requireComparable(structures, criterion === 'bound');
  const { restarts = DEFAULT_RESTARTS } = options;
  const needsCells = criterion === 'heldout' && !hasValidation(options);
  return [
    criterion,
    { restarts, ...(criterion === 'bound' && { method: 'vb' }), ...(needsCells && { validation: DEFAULT_HELD_OUT }) },
  ];
}

/** Tells apart the ways to centre and scale the data, whatever the indices are called. */
const unitsOf = ({ solver: { problem } }: Task): string =>
  problem.observations
    .map(({ name, indices, preprocessing = [] }) => [
      name,
      ...preprocessing.map(({ kind, index }) => kind + indices.indexOf(index)),
    ])
    .sort()
    .join();

async function selectAmong(
  entrants: readonly Entrant[],
  criterion: Criterion,
  options: Partial<SelectOptions>,
): Promise<Selection> {
  // Every candidate is checked before any is fitted.
  const units = new Set<string>();
  for (const entrant of entrants) units.add(unitsOf(await entrant.task()));
  if (units.size > 1)
    throw new PolyadError('the candidates centre or scale the data differently, so their scores do not compare');
  let [task, starts]: [Task?, Fitted[]?] = [];
  const { tried, ...found } = await search<Entrant, Candidate>(
    {
      candidates: () => entrants,
      async fit(entrant, hooks) {
        [task, starts] = [await entrant.task(), []];
        const recipe = { ...task.recipe, options: { ...task.recipe.options, ...hooks } };
        const onAttempt = (start: Fitted): unknown => starts!.push(start);
        return options.mpi ? fitRecipe(recipe, onAttempt) : runTask({ ...task, recipe }, onAttempt);
      },
      async score({ name, sizes }, fitted) {
        const { model, iterations, converged, loss, explained } = fitted;
        const { problem } = task!.solver;
        const parameters = parameterCount(problem);
        const scores: number[] = [];
        for (const start of starts!) {
          if (criterion !== 'bic') scores.push(start.validation?.loss ?? start.loss);
          else
            scores.push(
              bic(problem, await divergences(problem, start.factors, inPrecisionOf(start, options)), parameters),
            );
        }
        const kept = starts!.findIndex((start) => start.loss === loss);
        const soundness = await soundnessOf(task!, fitted, starts!.toSpliced(kept, 1));
        return {
          name,
          model,
          sizes,
          score: scores[kept],
          scores,
          explained,
          ...soundness,
          parameters,
          iterations,
          converged,
        };
      },
      // BIC rewards any structure in the noise, so by itself it is no default.
      prefers: criterion === 'bic' && !options.criterion ? isSounder : scoresLower,
      onScored: (candidate) => options.onCandidate?.(candidate, entrants.length),
    },
    options,
  );
  const selection = { criterion, ...found, recommended: firstBy(isSounder, tried), candidates: tried };
  return { ...selection, warnings: warningsOn(selection) };
}

export async function select(models: ModelChoices, options: SelectOptions): Promise<Selection> {
  options?.signal?.throwIfAborted();
  const structures = structuresOf(models, options?.sizes);
  const [criterion, terms] = termsOf(structures, options ?? {});
  const common = {
    ...outside(OWN_OPTIONS, options ?? {}),
    ...terms,
    sizes: undefined,
    resume: undefined,
  } as FitOptions;
  return selectAmong(entrantsOf(structures, common), criterion, options);
}

/** What a named model's `select` takes besides the model's own options. */
export interface OptionChoices extends Pick<SelectOptions, 'criterion' | 'onCandidate'> {
  /** By option, the values to try. Every combination is a candidate. */
  among: Readonly<Record<string, readonly unknown[]>>;
}

/** Compares the recipes that a named model writes for each choice of its options. */
export async function selectRecipes(
  recipeOf: (options: object) => Recipe | Promise<Recipe>,
  { among, ...options }: OptionChoices & Partial<FitOptions>,
): Promise<Selection> {
  options.signal?.throwIfAborted();
  const lists = Object.entries(among ?? {});
  if (!lists.length || lists.some(([, list]) => !Array.isArray(list) || !list.length))
    throw new PolyadError('among must list the values to try, as in { among: { rank: [2, 3, 4] } }');
  const common = { ...outside(OWN_OPTIONS, options), resume: undefined };
  const recipes = [];
  for (const choice of gridOf(lists)) recipes.push({ choice, recipe: await recipeOf({ ...common, ...choice }) });
  const named = recipes.map(({ choice, recipe }) => {
    const others = Object.entries(choice).filter(([option]) => !['rank', 'topics'].includes(option));
    const name = others.map(([option, value]) => `${option}=${value}`).join(' ') || 'model';
    return { name, recipe, model: parseModel(recipe.text) };
  });
  const [criterion, terms] = termsOf(named, { ...options, method: named[0].recipe.options.method });
  const entrants = named.map(({ name, recipe }) => ({
    name,
    sizes: { ...recipe.options.sizes },
    task: () => checkTask({ ...recipe, options: { ...recipe.options, ...terms } }),
  }));
  return selectAmong(entrants, criterion, options);
}
