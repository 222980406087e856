/** Which columns of a table hold the user, the item, the rating and the time. */
import { checkChoice, PolyadError } from '../../base/errors.js';
import type { Column } from '../../io/index.js';
import { showNames } from '../../io/messages.js';
import { areAlike, areOneAxis, listsCells, mostly, type Field } from '../../io/table/fields.js';
import type { Frame } from '../../io/table/frame.js';
import { foldName, isCounterName, isTimeName } from '../../io/table/names.js';
import { isMissing } from '../../io/text/numbers.js';
import { DAY, orderOf, parseTime } from '../../io/time/dates.js';

/** Each by name, or by position from 1. Those left out are worked out. */
export interface RatingColumns {
  user?: Column;
  item?: Column;
  /** For implicit feedback, the count; `false` withholds it. */
  rating?: Column | false;
  /** `false` withholds the times. */
  time?: Column | false;
}

export type Role = keyof RatingColumns;
export type Positions = Partial<Record<Role, number>>;

/** What a model knows, by which a later table is read. */
export interface Earlier {
  /** The names of the training table's columns, which a later table may have in another order. */
  columns?: Partial<Record<Role, string>>;
  knows?(side: 'user' | 'item', id: string): boolean;
}

const ROLES: readonly Role[] = ['user', 'item', 'rating', 'time'];
const named = (words: string): RegExp => new RegExp(`^(${words.replaceAll(' ', '|')})s?(id|idx|key|no)?$`);
const NAMES: Record<Role, RegExp> = {
  user: named('u user customer cust reviewer member person account visitor reader listener player student rater'),
  item: named('i item movie film product book isbn asin song track artist game anime business article recipe joke'),
  rating: /(rating|score|stars?)$|^(value|overall|grade|vote|r|y)$/,
  time: /(time|timestamp|date)$/,
};
/** What a name suggests if no column has one of the names above. */
const LOOSE_NAMES: Partial<Record<Role, RegExp>> = { user: /^user/, item: /^(item|movie|product)|^title$/ };

const COUNTS =
  /^(n|num|total)?(play|click|view|visit|listen|purchase)s?(count)?$|^(n|counts?|quantity|qty|freq|frequency)$/;

export const namesCounts = (name: string): boolean => COUNTS.test(foldName(name));

export const namesRole = (role: Role, name: string): boolean => NAMES[role].test(foldName(name));

export const isNamedAs = (role: Role, { name }: Field): boolean => namesRole(role, name);

/** In a column with no name, a number is a time only if it lies past 1979. */
const EARLIEST_UNNAMED = 3500 * DAY;

function holdsTimes(field: Field, frame: Frame): boolean {
  const order = frame.reading.options.dates ?? orderOf(field.cells);
  return mostly(field, (cell) => !/^\d{1,7}([.,]\d+)?$/.test(cell) && parseTime(cell, { order })! >= EARLIEST_UNNAMED);
}

/**
 * Fills the roles that are still open, from left to right: the user, the item, the next numbers that are no times as
 * the rating, and dates or Unix times as the time.
 */
function inOrder(frame: Frame, settled: Positions, fields: readonly Field[], wantsRating: boolean): Positions {
  const positions = { ...settled };
  const fill = (role: Role, from: readonly Field[], suits: (field: Field) => boolean): void => {
    positions[role] ??= from.find(
      (field) => !Object.values(positions).includes(field.position) && suits(field),
    )?.position;
  };
  const isRating = ({ numeric, values }: Field): boolean => numeric && values.length > 0;
  fill('user', fields, () => true);
  fill('item', fields, () => true);
  fill('rating', fields, (field) => isRating(field) && !holdsTimes(field, frame));
  if (wantsRating && fields.length === frame.fields.length) fill('rating', fields, isRating);
  fill('time', frame.fields, (field) => field.kind !== 'running key' && holdsTimes(field, frame));
  return positions;
}

/**
 * A role takes the column that is given for it, else the one with its name in training, else one with a usual name. The
 * roles that are left take columns by position. `wanted` lists the roles that the table must fill.
 */
export function chooseColumns(
  frame: Frame,
  wanted: readonly Role[],
  given: RatingColumns = {},
  { columns: earlier = {}, knows }: Earlier = {},
): Positions {
  const settled: Positions = {};
  for (const role of Object.keys(given) as Role[]) {
    const column = given[checkChoice('a key of columns', role, ROLES)];
    if (column !== undefined && column !== false) settled[role] = frame.column(column);
  }
  if (new Set(Object.values(settled)).size < Object.keys(settled).length) {
    throw new PolyadError(`${frame.name}: one column is given two roles`);
  }
  const fields = frame.fields.filter(({ kind }) => kind !== 'row numbers');
  const byName = (suits: (role: Role, name: string) => boolean | undefined): void => {
    for (const role of ROLES) {
      const isFree = ({ name, position }: Field): boolean => name !== '' && !Object.values(settled).includes(position);
      settled[role] ??= fields.find((field) => isFree(field) && suits(role, field.name))?.position;
    }
  };
  byName((role, name) => name === earlier[role]);
  for (const names of [NAMES, LOOSE_NAMES]) byName((role, name) => names[role]?.test(foldName(name)));
  byName((role, name) => role === 'time' && isTimeName(name));
  if (!wanted.includes('rating')) byName((role, name) => role === 'rating' && namesCounts(name));

  // Keys, dates and remarks are passed over if the other columns fill every role.
  const namesRow = ({ name, unique, cells, position }: Field): boolean =>
    position === 0 && unique && (frame.hasHeader && !name ? true : !knows && cells.length >= 12);
  const plain = fields.filter((field) => (field.kind === 'label' || field.kind === 'number') && !namesRow(field));
  const [careful, literal] = [plain, fields].map((from) => inOrder(frame, settled, from, wanted.includes('rating')));
  const lacks = (positions: Positions): Role | undefined => wanted.find((role) => positions[role] === undefined);
  // A test file with one row for each user starts with a running key too. The ids that the model knows tell which it is.
  const known = (positions: Positions): number =>
    (['user', 'item'] as const).reduce(
      (sum, side) => sum + frame.fields[positions[side]!].cells.filter((id) => knows!(side, id)).length,
      0,
    );
  const isCounted = fields.some(({ name, kind }) => kind === 'running key' && isCounterName(name));
  const isLiteral =
    lacks(careful) || (knows && !lacks(literal) && known(literal) >= known(careful) + Number(isCounted));
  const positions = isLiteral ? literal : careful;

  const lacking = lacks(positions);
  if (lacking) {
    throw new PolyadError(
      `${frame.name}: no column is left for the ${lacking} among ${showNames(frame.columns)}; ` +
        `each row needs ${wanted.join(', ')}, and the option "columns" (--${lacking}-column) says where` +
        (lacking === 'rating' ? ". For pairs with no rating, set feedback to 'implicit' (--feedback implicit)" : ''),
    );
  }
  return {
    ...positions,
    ...(given.time === false && { time: undefined }),
    ...(given.rating === false && { rating: undefined }),
  };
}

/** A table with a row for each user and a column for each item, or the other way round. */
export interface Matrix {
  /** Without it, the rows are numbered from 1. */
  key?: Field;
  values: Field[];
}

/** No list of ratings has this many columns of numbers and no names for its roles. */
const MOST_LISTED = 12;

/**
 * The table as a matrix of ratings, if the options say so, or if no columns are named as the item and the rating, and
 * its numbers have headings such as `m1, m2`, gaps, many columns or like ranges.
 */
export function matrixIn(frame: Frame, given: RatingColumns = {}): Matrix | undefined {
  const { layout, unrated } = frame.reading.options;
  const isAsked = layout === 'wide' || (layout === undefined && unrated !== undefined);
  const hasRoles = (['item', 'rating'] as const).every((role) =>
    frame.fields.slice(1).some((field) => isNamedAs(role, field)),
  );
  if (!isAsked && (layout || given.item !== undefined || given.rating !== undefined || hasRoles)) return undefined;
  const [first, second] = frame.fields;
  const isNumbered =
    first.kind === 'row numbers' &&
    second?.unique &&
    (second.kind !== 'number' || isNamedAs('user', second) || (second.whole && !areOneAxis(frame.fields.slice(1))));
  const side = given.user === undefined ? frame.fields[Number(isNumbered)] : frame.fields[frame.column(given.user)];
  const others = frame.fields.filter(
    (field) => field !== side && field.kind !== 'row numbers' && field.kind !== 'remark',
  );
  const hasKey =
    given.user !== undefined ||
    !side.numeric ||
    (side.unique && side.whole && (frame.hasHeader ? !areOneAxis([side, ...others]) : side.kind === 'running key'));
  const values = hasKey ? others : [side, ...others];
  const matrix = { key: hasKey ? side : undefined, values };
  if (isAsked) return matrix;

  const rated = values.filter(({ isTotal }) => !isTotal);
  if (listsCells(values)) return undefined;
  if (!rated.every(({ numeric, kind }) => numeric && kind !== 'date') || (hasKey && !side.unique)) return undefined;
  const gaps = rated.filter(({ cells }) => cells.some(isMissing)).length;
  const isShaped = areOneAxis(rated) || gaps > 1 || rated.length > MOST_LISTED;
  const isUniform =
    rated.length > (hasKey ? 2 : 6) &&
    side.cells.length > 2 &&
    !rated.some((field) => isNamedAs('rating', field)) &&
    areAlike(rated);
  return (isShaped && rated.length > (hasKey ? 1 : 3)) || isUniform ? matrix : undefined;
}
