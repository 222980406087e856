/** A parsed model. Every `at` is a position in the model's text. */
import { PolyadError } from '../../base/errors.js';

export interface Reference {
  readonly name: string;
  readonly indices: readonly string[];
  readonly at: number;
}

export type Product = readonly Reference[];

export interface Likelihood {
  readonly name: 'gaussian' | 'poisson' | 'gamma' | 'tweedie' | 'bernoulli';
  /** The Tweedie power; 1 for `bernoulli`. */
  readonly power: number;
  readonly weight: number;
  /** A method that can learn the noise does so only where the model leaves the weight out. */
  readonly statesWeight: boolean;
}

export interface Observation extends Reference {
  readonly likelihood: Likelihood;
  readonly products: readonly Product[];
}

/** An option that is left out is learned by the methods that can learn it; the others take it as 1. */
export type Distribution =
  | { readonly name: 'nonnegative' }
  | { readonly name: 'gamma'; readonly shape?: number; readonly rate?: number }
  | { readonly name: 'normal'; readonly sd?: number }
  | { readonly name: 'dirichlet'; readonly alpha?: number; readonly over?: string }
  | { readonly name: 'sticks'; readonly alpha?: number; readonly background?: number }
  | { readonly name: 'randomwalk'; readonly over: string; readonly sd?: number; readonly ar?: number | 'learn' };

export type Prior = Distribution & { readonly factor: string; readonly at: number };

export interface Model {
  readonly text: string;
  readonly observations: readonly Observation[];
  readonly priors: readonly Prior[];
}

/** Characters of a long line that are shown on either side of the caret. */
const CONTEXT = 60;

/** A mistake at a place in the model text. The message shows the line, with a caret under the place. */
export class ModelError extends PolyadError {
  override name = 'ModelError';
  /** Both count from 1. */
  readonly line: number;
  readonly column: number;

  constructor(
    text: string,
    at: number,
    readonly reason: string,
  ) {
    const before = text.slice(0, at).split(/\r\n|\r|\n/);
    const left = before.at(-1)!;
    const right = /^[^\r\n]*/.exec(text.slice(at, at + CONTEXT))![0];
    const shown = left.slice(-CONTEXT);
    const source = (shown + right).replaceAll('\t', ' ');
    super(`model line ${before.length}: ${reason}\n  ${source}\n  ${' '.repeat(shown.length)}^`);
    this.line = before.length;
    this.column = left.length + 1;
  }
}

export function formatReference({ name, indices }: Pick<Reference, 'name' | 'indices'>): string {
  return `${name}[${indices.join(',')}]`;
}

/** Every name on the right of an observation, in order of appearance, as often as it stands. */
export function operandsOf(model: Model): Reference[] {
  return model.observations.flatMap((observation) => observation.products.flat());
}
