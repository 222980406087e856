/** Decides which columns of a table hold the user, the item, the rating and the time. */
import type { Column } from '../../io/index.js';
import { showNames } from '../../io/messages.js';
import { isTimeName } from '../../io/table/names.js';
import { isMissing, isNumber } from '../../io/text/numbers.js';
import { checkChoice, PolyadError } from '../../base/errors.js';
import { DAY, parseTime } from '../../io/time/dates.js';
import type { Sheet } from '../features/sheet.js';

/** Each by name, or by position from 1. Those left out are worked out. */
export interface RatingColumns {
  user?: Column;
  item?: Column;
  rating?: Column;
  /** `false` withholds the times. */
  time?: Column | false;
}

export type Role = keyof RatingColumns;
export type Positions = Partial<Record<Role, number>>;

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

export const foldName = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

const SAMPLE_ROWS = 200;
/** In a column with no name, a number is a time only if it lies past 1979. */
const EARLIEST_UNNAMED = 3500 * DAY;

/**
 * `wanted` lists the roles that the table must fill. `earlier` names the columns of the training table, which a later
 * table may have in another order.
 */
export function chooseColumns(
  sheet: Sheet,
  wanted: readonly Role[],
  given: RatingColumns = {},
  earlier: Partial<Record<Role, string>> = {},
): Positions {
  const { columns, hasHeader } = sheet;
  const positions: Positions = {};
  for (const role of Object.keys(given) as Role[]) {
    const column = given[checkChoice('a key of columns', role, ROLES)];
    if (column !== undefined && column !== false) positions[role] = sheet.column(column);
  }
  if (new Set(Object.values(positions)).size < Object.keys(positions).length) {
    throw new PolyadError(`${sheet.name}: one column is given two roles`);
  }

  const sample = sheet.rows.slice(0, SAMPLE_ROWS);
  const holds = (column: number, test: (cell: string) => boolean): boolean => {
    const cells = sample.map((row) => row[column]).filter((cell) => !isMissing(cell));
    return 2 * cells.filter(test).length > cells.length;
  };
  const fill = (role: Role, suits: (column: number) => boolean): void => {
    // pandas and R put row numbers under an empty name.
    const isFree = (column: number): boolean =>
      !Object.values(positions).includes(column) && !/^(Unnamed: 0)?$/.test(columns[column]);
    positions[role] ??= [...columns.keys()].find((column) => isFree(column) && suits(column));
  };
  if (hasHeader) {
    for (const role of ROLES) fill(role, (column) => columns[column] === earlier[role]);
    for (const names of [NAMES, LOOSE_NAMES]) {
      for (const role of ROLES) fill(role, (column) => Boolean(names[role]?.test(foldName(columns[column]))));
    }
    fill('time', (column) => isTimeName(columns[column]));
  }
  fill('user', () => true);
  fill('item', () => true);
  const isTime = (cell: string): boolean => !/^\d{1,7}(\.\d+)?$/.test(cell) && parseTime(cell)! >= EARLIEST_UNNAMED;
  const isRating = (column: number): boolean => holds(column, isNumber);
  fill('rating', (column) => isRating(column) && !holds(column, isTime));
  if (wanted.includes('rating')) fill('rating', isRating);
  fill('time', (column) => holds(column, isTime));

  const lacking = wanted.find((role) => positions[role] === undefined);
  if (lacking) {
    throw new PolyadError(
      `${sheet.name}: no column is left for the ${lacking} among ${showNames(columns)}; ` +
        `each row needs ${wanted.join(', ')}, and the option "columns" (--${lacking}-column) says where`,
    );
  }
  return given.time === false ? { ...positions, time: undefined } : positions;
}
