import { PolyadError } from '../../../base/errors.js';
import { observationNamed } from '../../../factorization/result/estimate.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { loadModel } from '../../../factorization/result/model-file-node.js';
import { parseModel } from '../../../factorization/solvers/vocabulary.js';
import { csvLine } from '../../../io/csv.js';
import type { Table } from '../../../io/index.js';
import { inFile } from '../../../io/messages.js';
import { readTable } from '../../../io/node.js';
import type { Column } from '../../../io/options.js';
import type { BackendOptions } from '../../../kernels/open.js';
import type { Label } from '../../../tensor/labels.js';
import { printJson } from '../../shared/output.js';
import { readOptions, type ReadFlags } from '../../shared/read-flags.js';
import { predictRatings } from '../ratings/index.js';

export interface PredictFlags extends ReadFlags, BackendOptions {
  tensor?: string;
  json?: boolean;
}

/** The columns that the flag names; else those named as in training, or as the indices are; else the first ones. */
function keyColumns(table: Table, namings: readonly (readonly string[])[], chosen?: readonly Column[]): number[] {
  const [indices] = namings.slice(-1);
  const header = table.hasHeader ? table.columns.map((name) => name.toLowerCase()) : [];
  const byName = namings.map((names) => names.map((name) => header.indexOf(name.toLowerCase())));
  const columns =
    chosen?.map((column) => table.column(column)) ??
    byName.find((found) => !found.includes(-1)) ??
    table.columns.slice(0, indices.length).map((_, column) => column);
  if (columns.length === indices.length) return columns;
  throw new PolyadError(
    inFile(table.name, `a cell needs ${indices.length} columns (${indices.join(', ')}), not ${columns.length}`),
  );
}

/** Reads a column as the keys of an index. */
function keyReader(
  { record }: Fitted,
  index: string,
  table: Table,
  column: number,
  base: number,
): (row: number) => Label {
  const { size, labels } = record.indices[index];
  const known = labels && new Set(labels);
  return (row) => {
    const text = table.rows[row][column];
    if (known?.has(text)) return text;
    if (known) throw table.error(row, column, `is not a label of ${index} that the model was fitted with`);
    const position = /^\d+$/.test(text) ? Number(text) - base : -1;
    if (position >= 0 && position < size) return position;
    throw table.error(row, column, `is not a position of ${index}, from ${base} to ${size - 1 + base}`);
  };
}

export async function runPredict(modelPath: string, cellsPath: string, flags: PredictFlags): Promise<void> {
  const fitted = await loadModel(modelPath);
  if (fitted.record.attachments?.recommender) return predictRatings(fitted, cellsPath, flags);
  const { name, indices } = observationNamed(fitted, flags.tensor ?? parseModel(fitted.model).observations[0].name);
  const options = readOptions(flags);
  const isTns = /\.tns(\.gz)?$/i.test(cellsPath);
  const read = (header?: boolean): Promise<Table> =>
    readTable(cellsPath, {
      ...options,
      header,
      onWarning: () => {},
      ...(isTns && { format: 'csv', delimiter: 'space' }),
    });

  // A list of labels has no numbers to tell a header by, but the model knows which texts are labels.
  let table = await read(options.header ?? false);
  const isKey = (index: string, column: number): boolean =>
    fitted.record.indices[index].labels?.includes(table.rows[0]?.[column]) ?? /^\d+$/.test(table.rows[0]?.[column]);
  if (options.header === undefined && !indices.some(isKey)) table = await read(true);
  if (!table.rows.length) throw new PolyadError(inFile(table.name, 'no row names a cell that the model knows'));

  const trained = fitted.record.columns?.[name];
  const columns = keyColumns(table, trained ? [trained, indices] : [indices], options.axes);
  const readers = indices.map((index, axis) =>
    keyReader(fitted, index, table, columns[axis], options.indexBase ?? Number(isTns)),
  );
  const predictions = await fitted.predict(
    name,
    table.rows.map((_, row) => readers.map((key) => key(row))),
    flags,
  );
  if (flags.json) return printJson({ tensor: name, predictions });
  const lines = table.rows.map((row, n) => csvLine([...columns.map((column) => row[column]), predictions[n]]));
  process.stdout.write(csvLine([...(trained ?? indices), 'prediction']) + lines.join(''));
}
