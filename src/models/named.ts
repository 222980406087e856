/** A named model is a function that writes a model text and its options, and then `fit`. */
import { checkChoice, checkInteger, PolyadError, show } from '../base/errors.js';
import { oneOf, POSITIVE, readOptions, rowsOf, unused, within, type OptionTable } from '../base/options.js';
import type { Fitted } from '../factorization/result/fitted.js';
import { fitRecipe } from '../factorization/run/fit.js';
import {
  FIT_OPTIONS,
  PREPROCESSING,
  refuseMisspelling,
  type FitOptions,
  type Recipe,
} from '../factorization/run/options.js';
import type { SearchHooks } from '../factorization/tasks/search.js';
import type { OptionChoices, Selection } from '../factorization/tasks/select/select.js';
import { constraintStatements, type ConstraintOptions } from './constraints.js';

export const LOSSES = ['gaussian', 'poisson', 'gamma', 'tweedie', 'bernoulli', 'probit', 'huber'] as const;

export interface NamedModelOptions extends Omit<FitOptions, 'data' | 'sizes'>, ConstraintOptions {
  /** The likelihood. Default `'gaussian'`; `'tweedie'` takes `power`, and `'huber'` may take `delta`. */
  loss?: (typeof LOSSES)[number];
  /** Of `'tweedie'`: 0 is Gaussian, 1 Poisson and 2 gamma. */
  power?: number;
  /** The threshold of `'huber'`, in the data's units. By default it is learned, as `learned['X.delta']`. */
  delta?: number;
}

export const LOSS_OPTIONS: OptionTable = {
  loss: { ...oneOf(LOSSES), default: 'gaussian' },
  power: {},
  delta: POSITIVE,
  weights: {},
  nonnegative: {},
  constraints: {},
};
export const COMMON_OPTIONS: OptionTable = {
  ...FIT_OPTIONS,
  ...unused(['data', 'sizes'], 'the model sets it from its arguments'),
  ...unused(PREPROCESSING, 'the model answers in units that it settles itself'),
  ...unused(['weights'], 'the model arranges its own cells; use fit'),
};

export interface SelectableModel<Arguments extends unknown[]> {
  /** As `select`, among values of the model's own options: `{ among: { rank: [2, 3, 4] } }`. */
  select(
    ...args: Required<Arguments> extends [...infer Inputs, infer Options]
      ? [...Inputs, Partial<Options> & OptionChoices]
      : never
  ): Promise<Selection>;
}

export interface NamedModel<Arguments extends unknown[]> extends SelectableModel<Arguments> {
  (...args: Arguments): Promise<Fitted>;
  /** The model text that these arguments give. */
  model(...args: Arguments): string;
  /** @internal */
  recipe(...args: Arguments): Recipe;
}

/** An iterator of records can be read only once. */
const lasting = (value: unknown): unknown =>
  typeof (value as Iterator<unknown>)?.next === 'function' ? [...(value as Iterable<unknown>)] : value;

export function selectable<Arguments extends unknown[]>(
  recipeOf: (...args: Arguments) => Recipe | Promise<Recipe>,
): SelectableModel<Arguments> {
  return {
    async select(...args) {
      const { selectRecipes } = await import('../factorization/tasks/select/select.js');
      const inputs = args.slice(0, -1).map(lasting);
      const options = Object.fromEntries(
        Object.entries(args.at(-1) ?? {}).map(([name, value]) => [name, lasting(value)]),
      );
      return selectRecipes((own) => recipeOf(...([...inputs, own] as Arguments)), options as unknown as OptionChoices);
    },
  };
}

/** `write` takes its inputs, and then the options as `table` and the common rows have checked them. */
export function namedModel<Arguments extends unknown[]>(
  name: string,
  table: OptionTable,
  write: (...args: Arguments) => Recipe,
  inputs = 1,
): NamedModel<Arguments> {
  const rows = { ...COMMON_OPTIONS, ...rowsOf(FIT_OPTIONS, PREPROCESSING), ...table };
  const recipe = (...args: Arguments): Recipe => {
    const [given, warnings] = [args[inputs] as object, [] as string[]];
    refuseMisspelling(given);
    const options = readOptions(name, rows, given, warnings);
    const own = write(...([...args.slice(0, inputs), options] as Arguments));
    return { ...own, options: within(FIT_OPTIONS, own.options), warnings: [...warnings, ...(own.warnings ?? [])] };
  };
  const run = async (...args: Arguments): Promise<Fitted> => fitRecipe(recipe(...args));
  const model = (...args: Arguments): string => {
    readOptions(name, rows, args[inputs] as object);
    return recipe(...args).text;
  };
  return Object.assign(run, selectable(recipe), { recipe, model });
}

/** The checkpoints of a model whose result is more than a `Fitted`. */
export interface CheckpointOptions<Result> extends Pick<FitOptions, 'checkpointEvery'> {
  /** Given a result that can be used, saved and resumed, every `checkpointEvery` sweeps. */
  onCheckpoint?: (result: Result) => void | Promise<void>;
  /** An earlier result of the same data and options, or what `loadModel` gives for one. */
  resume?: Result | Fitted;
}

/** The options, with those two as `fit` takes them. */
export function unwrapped<Result extends { readonly fitted: Fitted }, Options extends CheckpointOptions<Result>>(
  options: Options & CheckpointOptions<Result>,
  wrap: (fitted: Fitted) => Result,
): Omit<Options, keyof SearchHooks> & SearchHooks {
  const { onCheckpoint, resume } = options;
  return {
    ...options,
    onCheckpoint: onCheckpoint && ((fitted) => onCheckpoint(wrap(fitted))),
    resume: (resume as Result | undefined)?.fitted ?? (resume as Fitted | undefined),
  };
}

/** The power of ten to fit data of this sd in. It is 1 unless fourth powers of the data would leave the range of f32. */
export function unitFor(sd: number): number {
  const power = Math.round(Math.log10(sd));
  return Math.abs(power) > 8 ? 10 ** power : 1;
}

/** What a named model keeps with its result, to answer its users' questions later. */
export function attachmentOf<T>(fitted: Fitted, name: string): T {
  const attachment = fitted?.record?.attachments?.[name];
  if (attachment) return attachment as T;
  throw new PolyadError(`this needs a result of ${name}`);
}

/** `left ~ loss(products)`. */
export function observe(
  left: string,
  products: string,
  { loss = 'gaussian', power, delta }: NamedModelOptions,
  weight = 1,
): string {
  checkChoice('loss', loss, LOSSES);
  if ((loss === 'tweedie') !== Number.isFinite(power)) {
    throw new PolyadError(`loss 'tweedie', and no other, takes a number as power; power is ${show(power)}`);
  }
  if (delta !== undefined && loss !== 'huber')
    throw new PolyadError(`loss 'huber', and no other, takes delta; loss is ${show(loss)}`);
  const options = [
    ...(loss === 'tweedie' ? [`power=${power}`] : []),
    ...(delta ? [`delta=${delta}`] : []),
    ...(weight === 1 ? [] : [`weight=${Number(weight)}`]),
  ];
  return `${left} ~ ${loss}(${[products, ...options].join(', ')})`;
}

/** The observations, and the constraints that the options ask for. `axes` has the data's indices. */
export function modelText(
  observations: string[],
  operands: readonly string[],
  axes: readonly string[],
  options: NamedModelOptions,
): Pick<Recipe, 'text' | 'warnings'> {
  const priors = constraintStatements(observations[0], operands, axes, options);
  const listed = Array.isArray(options.nonnegative) ? options.nonnegative : [];
  const strays = listed.filter((axis) => !axes[axis]);
  return {
    text: [...observations, ...(priors.length ? [priors.join('; ')] : [])].join('\n'),
    warnings: strays.map((axis) => `nonnegative lists ${show(axis)}, which is no axis from 0 to ${axes.length - 1}`),
  };
}

/** Names for the axes of a tensor, and for a factor along each. */
export function modeNames(order: number): { indices: string[]; factors: string[] } {
  const names = (letters: string): string[] =>
    Array.from({ length: order }, (_, axis) => (order <= letters.length ? letters[axis] : `${letters[0]}${axis + 1}`));
  return { indices: names('ijklmn'), factors: names('ABCDEF') };
}

/** One rank for each index, from a list or from one number for all. */
export function rankSizes(indices: readonly string[], rank: number | readonly number[]): Record<string, number> {
  const ranks = Array.isArray(rank) ? rank : indices.map(() => rank);
  if (ranks.length !== indices.length)
    throw new PolyadError(`rank must be one number or ${indices.length}, not ${ranks.length}`);
  return Object.fromEntries(indices.map((index, n) => [index, checkInteger('rank', ranks[n], 1)]));
}

export function requireOrder(model: string, order: number, least: number, most = least): void {
  if (order < least || order > most) {
    throw new PolyadError(`${model} needs a tensor of ${least}${most > least ? ` to ${most}` : ''} axes, not ${order}`);
  }
}
