/** The options `center` and `scale`: the steps that they ask for, and where those make no sense. */
import { listOf, PolyadError, show } from '../../base/errors.js';
import { cellCount } from '../../tensor/shape.js';
import { describeStep, hasAbsentZeros, preprocess, type AskedStep } from '../problem/preprocessing.js';
import { withObservations, type Observed, type Problem } from '../problem/problem.js';
import type { MethodName } from '../problem/settings.js';
import { chooseSolver } from '../solvers/choose.js';
import { negativeKnown, signedIn } from '../solvers/forms.js';
import type { AxisSelection, Recipe } from './options.js';
import type { Bound } from './validation.js';

/** The means of sparse data may outnumber its cells up to this many. */
const FEW_MEANS = 2 ** 20;

function indexOf(option: string, { name, indices, data: { axes = [] } }: Observed, mode: unknown): string {
  const places = typeof mode === 'string' ? [indices.indexOf(mode), axes.indexOf(mode)] : [mode];
  const [index, other = index] = places.flatMap((axis) => (typeof axis === 'number' && indices[axis]) || []);
  if (index && other === index) return index;
  const names = listOf([...new Set([...axes, ...indices])]);
  throw new PolyadError(
    index
      ? `${option} has ${show(mode)}, which is an index of ${name} and the name of another of its axes; give a position`
      : `${option} has ${show(mode)}, which is no axis of ${name}; give a position from 0 to ${indices.length - 1}, or ${names}`,
  );
}

/** Modes that name no observation are those of the first. */
function stepsOf(kind: AskedStep['kind'], given: unknown, { observations }: Problem, observed: Observed): AskedStep[] {
  if (given === undefined || given === false) return [];
  const names = observations.map(({ name }) => name);
  const isByName = typeof given === 'object' && !Array.isArray(given);
  const byName = new Map<string, AxisSelection | undefined>(
    Object.entries(isByName ? given! : { [names[0]]: given as AxisSelection }),
  );
  const stray = [...byName.keys()].find((name) => !names.includes(name));
  if (stray !== undefined)
    throw new PolyadError(`${kind} has ${show(stray)}, but the model observes ${listOf(names, 'and')}`);
  const indices = [byName.get(observed.name) ?? []].flat().map((mode) => indexOf(kind, observed, mode));
  const repeated = indices.find((index, n) => indices.indexOf(index) < n);
  if (repeated) throw new PolyadError(`${kind} names ${repeated} of ${observed.name} twice`);
  return indices.map((index) => ({ kind, index }));
}

function faultOf(
  { kind, index, values }: AskedStep,
  observed: Observed,
  problem: Problem,
  method: MethodName,
): string | undefined {
  const { name, indices, likelihood, summary } = observed;
  const isReal = likelihood.estimate === 'signed' && (likelihood.power === 0 || !likelihood.forbids);
  if (!indices.includes(index)) return `its data lacks ${index}`;
  if (kind === 'scale')
    return isReal || likelihood.power! > 1
      ? undefined
      : `${likelihood.name} data has no unit to change; give the model a factor over ${index}`;
  if (!isReal) return `${likelihood.name} data cannot be negative; give the model a term for the level`;
  if (hasAbsentZeros(summary))
    return "its absent cells are zero, and centring would fill them all; make it dense, give it absent 'missing', or give the model a term for the level";
  const signs = chooseSolver(problem, method).problem;
  const own = signs.observations.find((each) => each.name === name)!;
  if (!signedIn(signs, own) && !negativeKnown(signs, own))
    return 'centred data is partly negative, and its factors are all nonnegative; let one be signed';
  if (values) return undefined;
  const sizeOf = (each: string): number => problem.indices.get(each)!.size;
  if (sizeOf(index) === 1) return `${index} has size 1, so nothing would be left`;
  const means = cellCount(indices.filter((other) => other !== index).map(sizeOf));
  if (means > Math.max(summary.stored, FEW_MEANS))
    return `that takes ${means} means, and it has only ${summary.observed} cells`;
}

/** All the centring comes first, and then the scaling. Held-out cells take the means and sizes of the training cells. */
export function withPreprocessing(bound: Bound, recipe: Recipe, method: MethodName): Bound {
  const { problem, heldOut } = bound;
  const { center, scale } = recipe.options;
  const warnings = [...problem.warnings];
  const after = (observed: Observed, steps: readonly AskedStep[] = [], title = observed.name): Observed => {
    if (!steps.length || observed.preprocessing) return observed;
    for (const step of steps) {
      const fault = faultOf(step, observed, { ...problem, held: recipe.held }, method);
      if (fault) throw new PolyadError(`${title} cannot be ${describeStep(step)}: ${fault}`);
    }
    if (observed.likelihood.isRobust)
      warnings.push(
        `${observed.name} is centred or scaled by plain means, which gross errors spoil; prefer terms of the model`,
      );
    return preprocess(problem, observed, steps, warnings);
  };
  const observations = problem.observations.map((observed) =>
    after(
      observed,
      recipe.preprocessing?.[observed.name] ?? [
        ...stepsOf('center', center, problem, observed),
        ...stepsOf('scale', scale, problem, observed),
      ],
    ),
  );
  return {
    problem: withObservations({ ...problem, warnings }, observations),
    heldOut: heldOut.map((each) =>
      after(each, observations.find(({ name }) => name === each.name)!.preprocessing, `validation ${each.name}`),
    ),
  };
}
