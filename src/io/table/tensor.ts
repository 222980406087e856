/** Tables as tensors: a long one as entries, a wide one as a matrix or a pivot table. */
import { PolyadError } from '../../base/errors.js';
import type { DenseTensor } from '../../tensor/types.js';
import type { EntryStream } from '../entries.js';
import { option, showNames } from '../messages.js';
import type { Reading } from '../reading.js';
import { longLayout } from './axes.js';
import { areAlike, describeUnused, listsCells, surveyColumns, type Field } from './fields.js';
import { wideLayout } from './layout.js';
import { longEntries } from './long.js';
import type { TableStream } from './stream.js';
import { wideTensor } from './wide.js';

export async function tableContent(table: TableStream, reading: Reading): Promise<DenseTensor | EntryStream> {
  if (table.headerDoubt) throw new PolyadError(table.headerDoubt);
  if (!table.sample.length) throw new PolyadError('there are no rows of data');
  const fields = surveyColumns(table, table.sample);
  const namesOf = (some: readonly Field[]): string[] => some.map(({ position }) => table.columns[position]);
  const describe = (used: readonly (Field | undefined)[], how: string): Field[] => {
    const taken = new Set(used);
    const unused = fields.filter((field) => !taken.has(field));
    if (unused.length) reading.details.unused = namesOf(unused);
    reading.meaning = how + describeUnused(table, unused);
    return unused;
  };

  const wide = wideLayout(table, fields, reading);
  if (wide) {
    const { keys, values } = wide;
    if (!values.length) throw new PolyadError('no column is left for the numbers');
    Object.assign(reading.details, { layout: 'wide', rowNames: keys.length > 0 });
    const rows = keys.some(({ name }) => name) ? showNames(namesOf(keys)) : keys.length ? 'named rows' : 'rows';
    const levels = table.pivot?.levels.length ?? 1;
    const unused = describe(
      [...keys, ...values],
      `wide, ${rows} by columns${levels > 1 ? ` of ${levels} levels` : ''}`,
    );
    const texts = unused.filter(({ numeric }) => !numeric);
    if (texts.length && !reading.options.axes) {
      reading.warn(
        `read a matrix, leaving out ${showNames(namesOf(texts))}; if each row is one entry, choose with ${option('axes')} and ${option('value')}`,
      );
    }
    return wideTensor(table, wide, reading);
  }
  const long = longLayout(table, fields, reading);
  const { axes, value } = long;
  Object.assign(reading.details, { layout: 'long', value: value ? table.columns[value.position] : 'count of rows' });
  describe(
    [...axes, value],
    `long, ${value ? showNames(namesOf([value])) : 'rows counted'} by ${showNames(namesOf(axes))}`,
  );
  if (
    long.couldBeWide &&
    (table.sample.length < 20 || (table.hasHeader && fields.length > 3 && areAlike(fields) && !listsCells(fields)))
  ) {
    reading.warn(`each row was read as one entry; if the file is a matrix, set ${option('layout')} to wide`);
  }
  return longEntries(table, long, reading);
}
