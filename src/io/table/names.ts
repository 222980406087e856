/** What the name of a column says about it, and finding a column by name. */
import { PolyadError, show } from '../../base/errors.js';
import { showNames } from '../messages.js';
import type { Column } from '../options.js';
import type { TableHead } from './stream.js';

const oneOf = (words: string): RegExp => new RegExp(`^(${words.replaceAll(' ', '|')})s?$`);

const VALUE = oneOf('value val rating count');
const MEASURE = oneOf('score star weight n freq frequency amount quantity qty total intensity price play click visit');
const TIME = oneOf('time timestamp ts date datetime at');
const KEY = oneOf(
  'id idx index key code i j k l row col column mode axis user item movie product customer sample subject object ' +
    'relation head tail source target src dst from to origin destination doc document word term node station ' +
    'sensor store place location year month week day hour step',
);
const REMARK = oneOf('note comment remark description memo annotation');
const TOTAL =
  /^\(?((.* |sub)?tota+l(s|e|es)?|sum(me|ma|a)?|all|overall|mean|average|(ins)?gesamt(ergebnis)?|итого|всего|[合总總]计|合計):?\)?$/i;
const OTHER = oneOf('name label title category type group tag genre country city region state gene activity feature');

/** The word that says what a column is: `id` in `userId`, `user_id` and `USERID`. */
function lastWord(name: string): string {
  const words = name.toLowerCase().match(/\p{L}+/gu) ?? [''];
  const word = words.at(-1)!;
  return /\p{Ll}I[dD]$/u.test(name) || (word.endsWith('id') && KEY.test(word.slice(0, -2))) ? 'id' : word;
}

export const isValueName = (name: string): boolean => VALUE.test(lastWord(name));
export const isMeasureName = (name: string): boolean => MEASURE.test(lastWord(name));
export const isTimeName = (name: string): boolean => TIME.test(lastWord(name));
export const isKeyName = (name: string): boolean => KEY.test(lastWord(name)) || isTimeName(name);
export const isIdName = (name: string): boolean => /^(id|idx|key|no|nr|number)$/.test(lastWord(name));
export const isRemarkName = (name: string): boolean => REMARK.test(lastWord(name));

/** What pandas, R, Spark and spreadsheets call a column that had no name. */
export const isMadeUpName = (name: string): boolean =>
  /^(|Unnamed: \d+(\.\d+)?|__index_level_\d+__|\.\.\.\d+|row\.?names?|__null_dask_index__)$/i.test(name);
/** Names that row numbers are given, though other columns have them too. */
export const isCounterName = (name: string): boolean =>
  /^(x(\.?1)?|v1|_c0|column ?[01]|level_0|index|idx|id|#|no\.?|nr\.?|row_?(id|nr|num(ber)?))$/i.test(name);
/** A name such as `user` or `store_id`, which says that the column is an axis even if it never repeats. */
export const isAxisName = (name: string): boolean => {
  const stem = name.replace(/[\s_.-]?(id|idx|index|key|code)$/i, '');
  return stem !== '' && !isCounterName(name) && isKeyName(stem);
};
/** A hint only: the values decide. */
export const isTotalName = (name: string): boolean => TOTAL.test(name);

/** Whether this is a word that people head columns with. `user7` is a label, not such a word. */
export function isCommonName(name: string): boolean {
  return !/\d/.test(name) && (isKeyName(name) || [VALUE, MEASURE, OTHER].some((words) => words.test(lastWord(name))));
}

/** A name with only its letters and digits. */
export const foldName = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

const fold = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');

/** The zero-based position of a column given by name, in any letter case and padding, or by position from 1. */
export function resolveColumn({ columns, hasHeader, noun }: TableHead, column: Column): number {
  if (typeof column === 'string') {
    for (const form of [(name: string) => name, fold]) {
      const wanted = form(column);
      const matches = columns.flatMap((name, position) => (form(name) === wanted ? [position] : []));
      if (matches.length === 1) return matches[0];
      if (matches.length) throw new PolyadError(`several columns are called ${show(column)}; give a position from 1`);
    }
  }
  const position = /^\s*\d+\s*$/.test(String(column)) ? Number(column) : 0;
  if (position >= 1 && position <= columns.length) return position - 1;
  if (noun) throw new PolyadError(`there is no ${noun} ${show(column)}, only ${showNames(columns)}`);
  const positions = `a position from 1 to ${columns.length}`;
  const choice = hasHeader ? `the columns are ${showNames(columns)}; give a name or` : 'there is no header, so give';
  throw new PolyadError(`there is no column ${show(column)}: ${choice} ${positions}`);
}
