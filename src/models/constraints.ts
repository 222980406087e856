/** Writes the priors that a named model's `nonnegative` and `constraints` ask for. */
import { listOf, PolyadError, show } from '../base/errors.js';
import { oneOf, orElse, POSITIVE, type Rule } from '../base/options.js';

/** What is to hold of the factor along one axis of the data. The numbers are the weights of penalties. */
export interface ModeConstraints {
  nonnegative?: boolean;
  /** Adds λ Σ z² / 2 to the loss. */
  ridge?: number;
  /** Adds λ Σ |z|, which makes entries exactly zero. */
  l1?: number;
  /** Adds λ / 2 times the squared second differences of each component along the axis. */
  smooth?: number;
  /** Each component rises and then falls along the axis. */
  unimodal?: boolean;
  /** Each component sums to 1 along the axis or, with `'rows'`, each row does across the components. */
  simplex?: boolean | 'rows';
  /** Each component has length 1 along the axis. */
  unit?: boolean;
  orthonormal?: boolean;
}

export interface ConstraintOptions {
  /** Keep the factors nonnegative under a Gaussian loss too: all of them, or those along the axes that are listed. */
  nonnegative?: boolean | readonly number[];
  /** By the position of an axis, as keys or as a list. A constraint beside the keys is for every axis. */
  constraints?:
    | (ModeConstraints & { [axis: number]: ModeConstraints | undefined })
    | readonly (ModeConstraints | null | undefined)[];
}

const [FLAG, WEIGHT] = [oneOf([true, false]), orElse(POSITIVE, 0)];
const RULES: Record<keyof ModeConstraints, Rule> = {
  nonnegative: FLAG,
  ridge: WEIGHT,
  l1: WEIGHT,
  smooth: WEIGHT,
  unimodal: FLAG,
  simplex: oneOf([true, false, 'rows']),
  unit: FLAG,
  orthonormal: FLAG,
};

/** For each axis. A constraint that is not understood is refused, since the fit would be another model's. */
function byAxis(given: ConstraintOptions['constraints'] = {}, order: number): ModeConstraints[] {
  const entriesOf = (value: unknown, where: string): [string, unknown][] => {
    if (typeof value !== 'object')
      throw new PolyadError(`${where} must be an object such as { unimodal: true }, not ${show(value)}`);
    return Object.entries(value ?? {}).filter(([, each]) => each !== undefined && each !== null);
  };
  const checked = (entries: [string, unknown][], where: string): ModeConstraints => {
    for (const [name, value] of entries) {
      if (!Object.hasOwn(RULES, name))
        throw new PolyadError(`${where} has ${show(name)}, which is no constraint: use ${listOf(Object.keys(RULES))}`);
      const { accepts, expected } = RULES[name as keyof ModeConstraints];
      if (!accepts(value)) throw new PolyadError(`${name} in ${where} must be ${expected}, not ${show(value)}`);
    }
    return Object.fromEntries(entries);
  };
  const entries = entriesOf(given, 'constraints');
  const common = checked(
    entries.filter(([key]) => !/^\d+$/.test(key)),
    'constraints',
  );
  const all = Array.from({ length: order }, () => common);
  for (const [key, value] of entries.filter(([each]) => /^\d+$/.test(each))) {
    const where = `constraints[${key}]`;
    if (Number(key) >= order) throw new PolyadError(`${where} is for no axis; they run from 0 to ${order - 1}`);
    all[Number(key)] = { ...common, ...checked(entriesOf(value, where), where) };
  }
  return all;
}

const isPenalised = ({ ridge, l1, smooth }: ModeConstraints): boolean => Boolean(ridge || l1 || smooth);
const fixesScale = ({ simplex, unit, orthonormal }: ModeConstraints): boolean =>
  Boolean(simplex || unit || orthonormal);

/**
 * The statements for operands such as `A[i,r]`, where `axes` has the data's indices. A penalty means nothing while another
 * factor of the `product` can take over the scale, so such factors are held at unit length.
 */
export function constraintStatements(
  product: string,
  operands: readonly string[],
  axes: readonly string[],
  { nonnegative, constraints }: ConstraintOptions,
): string[] {
  const ofAxes = byAxis(constraints, axes.length);
  const factors = operands.map((operand) => {
    const [name, ...indices] = operand.slice(0, -1).split(/[[,]/);
    const over = indices.find((index) => axes.includes(index));
    const isListed = Array.isArray(nonnegative) ? nonnegative.some((axis) => over && over === axes[axis]) : nonnegative;
    const asked: ModeConstraints = { ...ofAxes[axes.indexOf(over!)], ...(isListed && { nonnegative: true }) };
    return {
      name,
      over,
      hidden: indices.filter((index) => index !== over),
      asked,
      isInProduct: product.includes(operand),
    };
  });
  const holdsScales = factors.some(({ asked }) => isPenalised(asked) && !fixesScale(asked));
  return factors.flatMap(({ name, over, hidden, asked, isInProduct }) => {
    const isHeld = holdsScales && isInProduct && !isPenalised(asked) && !fixesScale(asked);
    const priors = [
      asked.nonnegative && 'nonnegative()',
      asked.ridge && `ridge(weight=${asked.ridge})`,
      asked.l1 && `l1(weight=${asked.l1})`,
      asked.smooth && `smooth(over=${over}, weight=${asked.smooth})`,
      asked.unimodal && `unimodal(over=${over})`,
      asked.simplex && `simplex(over=${asked.simplex === 'rows' ? hidden.at(-1) : over})`,
      // A core has no columns whose lengths are free, so it is held as a whole.
      (asked.unit || isHeld) && (asked.unit || hidden.length === 1 ? `unit(over=${over})` : 'unit()'),
      asked.orthonormal && `orthonormal(over=${over})`,
    ];
    return priors.flatMap((prior) => (prior ? `${name} ~ ${prior}` : []));
  });
}
