import { PolyadError } from '../../../base/errors.js';
import { within } from '../../../base/options.js';
import { atOnce } from '../../../base/work.js';
import { observationNamed } from '../../../factorization/result/estimate.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { loadModel } from '../../../factorization/result/model-file-node.js';
import { parseModel } from '../../../factorization/solvers/vocabulary.js';
import { csvLine } from '../../../io/csv.js';
import { inFile, option } from '../../../io/messages.js';
import { readFrame } from '../../../io/node.js';
import type { Column } from '../../../io/options.js';
import { describeUnused, type Field } from '../../../io/table/fields.js';
import type { Frame } from '../../../io/table/frame.js';
import { isCounterName } from '../../../io/table/names.js';
import { columnPhrase } from '../../../io/table/stream.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../../kernels/open.js';
import { LabelIndex, plainLabel, type Label } from '../../../tensor/labels.js';
import { printJson, showReadings, warn } from '../../shared/output.js';
import { readOptions, type ReadFlags } from '../../shared/read-flags.js';
import { predictRatings } from '../ratings/index.js';
import type { EndFlags } from '../ratings/recommend.js';

export interface PredictFlags extends ReadFlags, BackendOptions, EndFlags {
  tensor?: string;
  json?: boolean;
}

/** The keys of one index. */
interface Keys {
  find(text: string): Label | undefined;
  /** What is wrong with any other text. */
  fault: string;
}

function keysOf({ record }: Fitted, index: string, base: number): Keys {
  const { size, labels } = record.indices[index];
  if (labels) {
    const known = new LabelIndex(labels);
    return {
      find: (text) => labels[known.find(text) ?? -1],
      fault: `is not a label of ${index} that the model was fitted with`,
    };
  }
  const find = (text: string): number | undefined => {
    const position = /^\d+$/.test(plainLabel(text)) ? Number(plainLabel(text)) - base : -1;
    return position >= 0 && position < size ? position : undefined;
  };
  return { find, fault: `is not a position of ${index}, from ${base} to ${size - 1 + base}` };
}

/** The columns that the flag names; else those named as in training, or as the indices are; else the first that hold keys. */
function keyColumns(
  frame: Frame,
  keys: readonly Keys[],
  namings: readonly (readonly string[])[],
  chosen?: readonly Column[],
): number[] {
  const header = frame.hasHeader ? frame.columns.map((name) => name.toLowerCase()) : [];
  const byName = namings.map((names) => names.map((name) => header.indexOf(name.toLowerCase())));
  const named = chosen?.map((column) => frame.column(column)) ?? byName.find((found) => !found.includes(-1));
  const isSpare = ({ kind, name }: Field): boolean =>
    kind === 'row numbers' || (kind === 'running key' && isCounterName(name));
  const own = frame.fields.filter((field) => !isSpare(field));
  const fields = own.length < keys.length ? frame.fields : own;
  const holds = ({ cells }: Field, axis: number): boolean =>
    cells.every((cell, row) => keys[axis].find(cell) !== undefined || (row > 1 && row === cells.length - 1));
  const [first, next] = [0, 1].map((start) => fields.slice(start, start + keys.length));
  const counts =
    fields[0].unique && fields[0].whole && fields[0].values.every((value, row) => value - row === fields[0].values[0]);
  const couldSkip = fields[0].unique && next.length === keys.length && next.every(holds);
  if (!named && couldSkip && counts && frame.length > 2 && first.every(holds)) {
    warn([
      inFile(
        frame.name,
        `${columnPhrase(frame.cells.head, fields[0].position)} was read as part of the cell, but could number the rows; choose with ${option('axes')}`,
      ),
    ]);
  }
  const columns = named ?? (couldSkip && !first.every(holds) ? next : first).map(({ position }) => position);
  if (columns.length === keys.length) return columns;
  const cause = `a cell needs ${keys.length} columns (${namings.at(-1)!.join(', ')}), not ${columns.length}`;
  throw new PolyadError(inFile(frame.name, cause));
}

export async function runPredict(modelPath: string, cellsPath: string, flags: PredictFlags): Promise<void> {
  const fitted = await loadModel(modelPath);
  if (fitted.record.attachments?.graphModel)
    return (await import('../links/predict.js')).predictLinks(fitted, cellsPath, flags);
  if (fitted.record.attachments?.recommender) {
    const idle = Object.keys(BACKEND_OPTIONS).filter((name) => name in flags);
    warn(idle.map((name) => `--${name} is not used: a recommender predicts on the host, in double precision`));
    return predictRatings(fitted, cellsPath, flags);
  }
  if (flags.lowerUpper) warn(['--lower-upper is not used: the estimates of this model have no intervals']);
  const { name, indices } = observationNamed(fitted, flags.tensor ?? parseModel(fitted.model).observations[0].name);
  const options = readOptions(flags);
  const isTns = /\.tns(\.gz)?$/i.test(cellsPath);
  const keys = indices.map((index) => keysOf(fitted, index, options.indexBase ?? Number(isTns)));
  // A list of labels has no numbers to tell a header by, but the model knows which texts are labels.
  const isData = (cells: readonly string[], looksLikeHeader?: boolean): boolean => {
    const found = (shift: number): number =>
      keys.filter(({ find }, axis) => find(cells[axis + shift] ?? '') !== undefined).length;
    return cells[0] !== '' && (Math.max(found(0), found(1)) === keys.length || (found(0) > 0 && !looksLikeHeader));
  };
  const whole = await readFrame(cellsPath, { ...options, isData, ...(isTns && { format: 'csv', delimiter: 'space' }) });
  if (!whole.length) throw new PolyadError(inFile(whole.name, 'no row names a cell that the model knows'));

  const trained = fitted.record.columns?.[name];
  const columns = keyColumns(whole, keys, trained ? [trained, indices] : [indices], options.axes);
  const isCell = (row: number): boolean =>
    keys.every(({ find }, axis) => find(whole.text(row, columns[axis])) !== undefined);
  const frame =
    isCell(0) && isCell(whole.length - 1) ? whole : whole.withoutTotals(columns, (message) => warn([message]));
  const read = columns.map((column, axis) => {
    const { labels, codes } = atOnce(frame.labels(column, `a key of ${indices[axis]}`));
    const found = labels.map(keys[axis].find);
    const unknown = codes.findIndex((code) => found[code] === undefined);
    if (unknown >= 0) throw frame.error(unknown, column, keys[axis].fault);
    return { labels, codes, found };
  });
  const { head } = frame.cells;
  const parts = columns.map((column, axis) => `${indices[axis]} in ${columnPhrase(head, column)}`);
  const unused = frame.fields.filter(({ position }) => !columns.includes(position));
  frame.reading.tell(`${frame.length} cells, ${parts.join(', ')}${describeUnused(head, unused)}`);

  const cells = Array.from({ length: frame.length }, (_, row) => read.map(({ codes, found }) => found[codes[row]]!));
  const predictions = await fitted.predict(name, cells, within(BACKEND_OPTIONS, flags));
  if (flags.json) return printJson({ tensor: name, predictions });
  showReadings();
  const lines = cells.map((_, row) =>
    csvLine([...read.map(({ labels, codes }) => labels[codes[row]]), predictions[row]]),
  );
  process.stdout.write(csvLine([...(trained ?? indices), 'prediction']) + lines.join(''));
}
