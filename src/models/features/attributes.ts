/** Works out what a column of a side table holds, and turns its cells into features. */
import { isMissing, parseAmount, parseNumber } from '../../io/text/numbers.js';
import { parseYears } from '../../io/time/dates.js';

type Scale = 'number' | 'date' | 'year in text';

/** How one column becomes features. It is plain data, which a model file holds. */
export type Attribute = { readonly column: string } & (
  | { readonly kind: 'flag' }
  | { readonly kind: 'category' | 'list'; readonly levels: string[]; readonly separator?: string }
  | { readonly kind: Scale; readonly knots: number[]; readonly decimal?: '.' | ',' }
);

type Reason = 'empty' | 'constant' | 'near-unique text';

/** Features by position, with their values. */
export type Features = [position: number, value: number][];

/** The share of a column's cells that must be of a kind. The others count as missing. */
const MOST = 0.9;
/** Text with more distinct values than this for each cell names things, and does not describe them. */
const NEAR_UNIQUE = 0.7;
/** Titles have commas too, with a part that recurs, as in "Birds, The". So a list with commas must recur more. */
const NEAR_UNIQUE_PARTS = 0.25;
/** A number is spread over the two nearest of this many quantiles, so its effect is any broken line. */
const KNOTS = 9;
const SEPARATORS = ['|', ';', ','];
const TRUE = /^(1(\.0+)?|true|t|yes|y)$/i;
const FALSE = /^(0(\.0+)?|false|f|no|n)$/i;

function readScale(kind: Scale, cell: string, decimal?: '.' | ','): number | undefined {
  if (kind === 'date') return parseYears(cell);
  const value =
    kind === 'number'
      ? parseNumber(parseAmount(cell).digits.replace(/\s?%$/, ''), decimal)
      : Number(/\(((?:1[5-9]|20)\d\d)\)\s*$/.exec(cell)?.[1]);
  return Number.isFinite(value) ? value : undefined;
}

function asScale(column: string, cells: string[], kind: Scale, decimal?: '.' | ','): Attribute | undefined {
  const values: number[] = [];
  let others = 0;
  for (const cell of cells) {
    const value = readScale(kind, cell, decimal);
    if (value !== undefined) values.push(value);
    else if (++others > (1 - MOST) * cells.length) return undefined;
  }
  values.sort((a, b) => a - b);
  const distinct = new Set(values);
  const quantiles = Array.from(
    { length: KNOTS },
    (_, k) => values[Math.round((k * (values.length - 1)) / (KNOTS - 1))],
  );
  const knots = [...(distinct.size <= KNOTS ? distinct : new Set(quantiles))];
  return knots.length > 1 ? { column, kind, knots, decimal } : undefined;
}

function tokensOf(cell: string, separator?: string): string[] {
  const tokens = separator ? cell.split(separator) : [cell];
  return [...new Set(tokens.map((token) => token.trim()).filter(Boolean))];
}

function asLevels(column: string, cells: string[], separator?: string): Attribute | undefined {
  if (separator && cells.filter((cell) => cell.includes(separator)).length < (1 - MOST) * cells.length)
    return undefined;
  const tokens = cells.flatMap((cell) => tokensOf(cell, separator));
  const counts = new Map<string, number>();
  for (const token of tokens) counts.set(token, (counts.get(token) ?? 0) + 1);
  if (counts.size > (separator === ',' ? NEAR_UNIQUE_PARTS : NEAR_UNIQUE) * tokens.length) return undefined;
  // A level that one row has says nothing that the row's own factors do not.
  const levels = [...counts.keys()].filter((level) => counts.get(level)! > 1);
  return { column, kind: separator ? 'list' : 'category', levels, separator };
}

/**
 * The first kind that fits the column, or why it gives no features. In order: a flag (0 and 1, yes and no, or true and
 * false); numbers, amounts or percentages; dates; a list between one of the `SEPARATORS`; a category; text that ends in
 * a year, as "Heat (1995)" does.
 */
export function inferAttribute(column: string, all: readonly string[]): Attribute | Reason {
  const distinct = [...new Set(all)].filter((cell) => !isMissing(cell));
  const present = new Set(distinct);
  const cells = all.filter((cell) => present.has(cell));
  if (!cells.length) return 'empty';
  if (distinct.length === 1 && (cells.length === all.length || !TRUE.test(cells[0]))) return 'constant';
  if (distinct.every((cell) => TRUE.test(cell) || FALSE.test(cell))) return { column, kind: 'flag' };

  // Postal codes and the like are written in digits, but have no order.
  const isCode = distinct.some((cell) => /^0\d+$/.test(cell));
  let found = isCode ? undefined : (asScale(column, cells, 'number', '.') ?? asScale(column, cells, 'number', ','));
  if (!isCode) found ??= asScale(column, cells, 'date');
  for (const separator of SEPARATORS) found ??= asLevels(column, cells, separator);
  return found ?? asLevels(column, cells) ?? asScale(column, cells, 'year in text') ?? 'near-unique text';
}

export function featureCount(attribute: Attribute): number {
  if (attribute.kind === 'flag') return 1;
  return 'levels' in attribute ? attribute.levels.length : attribute.knots.length;
}

function interpolate(knots: readonly number[], value: number): Features {
  const above = knots.findIndex((knot) => knot >= value);
  if (above <= 0) return [[above ? knots.length - 1 : 0, 1]];
  const share = (value - knots[above - 1]) / (knots[above] - knots[above - 1]);
  return [
    [above - 1, 1 - share],
    [above, share],
  ];
}

/** A cell that is missing, or of a level that the fit did not meet, has no feature. */
export function encoderOf(attribute: Attribute): (cell: string) => Features {
  if (attribute.kind === 'flag') return (cell) => (TRUE.test(cell) ? [[0, 1]] : []);
  if ('levels' in attribute) {
    const positions = new Map(attribute.levels.map((level, position) => [level, position]));
    return (cell) =>
      tokensOf(cell, attribute.separator).flatMap((token): Features =>
        positions.has(token) ? [[positions.get(token)!, 1]] : [],
      );
  }
  return (cell) => {
    const value = readScale(attribute.kind, cell, attribute.decimal);
    return value === undefined ? [] : interpolate(attribute.knots, value);
  };
}
