/** A named model is a function that writes a model text and its options, and then `fit`. */
import { fit } from '../factorization/run/fit.js';
import type { Fitted } from '../factorization/result/fitted.js';
import type { FitOptions } from '../factorization/run/options.js';
import { checkChoice, checkInteger, PolyadError, show } from '../base/errors.js';

export const LOSSES = ['gaussian', 'poisson', 'gamma', 'tweedie', 'bernoulli'] as const;

export interface NamedOptions extends Omit<FitOptions, 'data' | 'sizes'> {
  /** The likelihood. Default `'gaussian'`; `'tweedie'` takes `power`. */
  loss?: (typeof LOSSES)[number];
  power?: number;
  /** Keep the factors nonnegative under a Gaussian loss too. */
  nonnegative?: boolean;
}

/** What `fit` and `explain` take. */
export interface Recipe {
  text: string;
  options: FitOptions;
}

export interface NamedModel<Arguments extends unknown[]> {
  (...args: Arguments): Promise<Fitted>;
  /** The model text that these arguments give. */
  model(...args: Arguments): string;
  /** @internal */
  recipe(...args: Arguments): Recipe;
}

export function namedModel<Arguments extends unknown[]>(recipe: (...args: Arguments) => Recipe): NamedModel<Arguments> {
  const run = async (...args: Arguments): Promise<Fitted> => {
    const { text, options } = recipe(...args);
    return fit(text, options);
  };
  return Object.assign(run, { recipe, model: (...args: Arguments) => recipe(...args).text });
}

/** `left ~ loss(products)`. */
export function observe(
  left: string,
  products: string,
  { loss = 'gaussian', power }: NamedOptions,
  weight = 1,
): string {
  checkChoice('loss', loss, LOSSES);
  if ((loss === 'tweedie') !== Number.isFinite(power)) {
    throw new PolyadError(`loss 'tweedie', and no other, takes a number as power; power is ${show(power)}`);
  }
  const options = [
    ...(loss === 'tweedie' ? [`power=${power}`] : []),
    ...(weight === 1 ? [] : [`weight=${Number(weight)}`]),
  ];
  return `${left} ~ ${loss}(${[products, ...options].join(', ')})`;
}

/** The observations, and a nonnegative prior on each factor if the options ask for it. */
export function modelText(observations: string[], factors: readonly string[], { nonnegative }: NamedOptions): string {
  const priors = nonnegative ? [factors.map((factor) => `${factor} ~ nonnegative()`).join('; ')] : [];
  return [...observations, ...priors].join('\n');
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
