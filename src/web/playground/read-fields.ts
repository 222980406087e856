/** The reading options that a file's card offers. They are named as the readers' messages name them. */
import type { ReadOptions } from '../../io/options.js';

export interface ReadField {
  choices?: string[];
  example?: string;
  parse?: (text: string) => unknown;
}

type ReadFields = Partial<Record<keyof ReadOptions, ReadField>>;

const YES_OR_NO: ReadField = { choices: ['yes', 'no'], parse: (text) => text === 'yes' };
const layout = { choices: ['long', 'wide'] };

const OF_ANY_TABLE: ReadFields = {
  header: YES_OR_NO,
  headerRows: { example: '1', parse: Number },
  totals: YES_OR_NO,
  dates: { choices: ['day-first', 'month-first'] },
  skip: { example: '0', parse: Number },
  delimiter: { example: 'tab' },
  decimal: { choices: ['.', ','] },
  encoding: { example: 'utf-8' },
  array: { example: 'X, or a sheet' },
};

const OF_A_TENSOR: ReadFields = {
  axes: { example: 'user, item', parse: (text) => text.split(',').map((column) => column.trim()) },
  value: { example: 'rating' },
  count: YES_OR_NO,
  repeated: { choices: ['sum', 'mean', 'first', 'last'] },
  layout,
  rowNames: YES_OR_NO,
  ...OF_ANY_TABLE,
  indexBase: { choices: ['0', '1'], parse: Number },
};

/** A tensor has no role. */
export function readFieldsOf(role: string | undefined): ReadFields {
  if (role === undefined) return OF_A_TENSOR;
  if (role === 'ratings') return { layout, unrated: { choices: ['blank', 'zero'] }, ...OF_ANY_TABLE };
  return role === 'items' || role === 'users' ? { idColumn: { example: 'id' }, ...OF_ANY_TABLE } : OF_ANY_TABLE;
}
