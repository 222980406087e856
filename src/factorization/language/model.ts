/** A parsed model. Every `at` is a position in the model's text. */
import { PolyadError } from '../../base/errors.js';
import type { OptionTable } from '../../base/options.js';
import type { Likelihood } from './likelihood.js';

export interface Reference {
  readonly name: string;
  readonly indices: readonly string[];
  readonly at: number;
}

export type Product = readonly Reference[];

export interface Observation extends Reference {
  readonly likelihood: Likelihood;
  readonly products: readonly Product[];
  /** The last indices, written as `period?`, which the cells of a prediction or of a fold-in may leave out. */
  readonly optional: readonly string[];
}

export type OptionValue = number | string | Reference;

/** What is known of a prior without planning its updates. */
export interface PriorTraits {
  readonly options: OptionTable;
  /** A `'simplex'` sums to 1 along the index `over=`, or else over all. `'either'` takes the sign that the data allows. */
  readonly domain: 'signed' | 'nonnegative' | 'simplex' | 'either';
  /** A constraint alone, which says nothing of a row that has no data. */
  readonly isFlat?: boolean;
  /** Set for the constraints and penalties, which can stand together on one factor. */
  readonly constraint?: {
    readonly isPenalised: boolean;
    readonly fixesScale: boolean;
    combine(priors: readonly Prior[]): Prior;
  };
  /** Whether it can be the one prior of several factors, as in `P, b ~ …`. */
  readonly takesBlocks?: boolean;
  /** The option that names its index of time. */
  readonly time?: string;
  /** If it learns centres for the rows: the options that name the centres' indices. */
  readonly centresAlong?: readonly string[];
}

export interface Prior<Options = Readonly<Record<string, OptionValue | undefined>>> {
  readonly name: string;
  readonly kind: PriorTraits;
  /** One that is left out is learned by the methods that can learn it; the others take it as 1. */
  readonly options: Options;
  readonly factors: readonly string[];
  readonly at: number;
}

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

/** The known operands that a prior's options name. */
export function inputsOf({ options }: Prior): Reference[] {
  return Object.values(options).filter((value) => typeof value === 'object');
}

/** Every name on the right of an observation, in order of appearance and as often as it stands, and then the priors' inputs. */
export function operandsOf({ observations, priors }: Omit<Model, 'text'>): Reference[] {
  return [...observations.flatMap(({ products }) => products.flat()), ...priors.flatMap(inputsOf)];
}

/** Several constraints on a factor count as one prior. */
export function priorOf({ priors }: Model, factor: string): Prior | undefined {
  const own = priors.filter(({ factors }) => factors.includes(factor));
  return own.length > 1 ? own[0].kind.constraint!.combine(own) : own[0];
}

/** Whether a component can have any scale under the prior, at no cost. */
export const isScaleFree = ({ kind: { constraint } }: Prior): boolean =>
  constraint !== undefined && !constraint.isPenalised && !constraint.fixesScale;

export const timeOf = ({ kind, options }: Prior): string | undefined => kind.time && (options[kind.time] as string);

/** The observation as cells of `order` indices see it: if they lack its optional indices, without the terms that have any. */
export function asSeen(observation: Observation, order?: number): Observation {
  const { indices, optional, products } = observation;
  if (order === indices.length) return observation;
  const isOptional = (index: string): boolean => optional.includes(index);
  return {
    ...observation,
    indices: indices.filter((index) => !isOptional(index)),
    optional: [],
    products: products.filter((product) => !product.some((operand) => operand.indices.some(isOptional))),
  };
}
