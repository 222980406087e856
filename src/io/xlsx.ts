/** A sheet of an Excel workbook. It is handed on as delimited text, which has the rules for titles and headers. */
import { zipSync } from 'fflate';
import { readSheet } from 'read-excel-file/universal';
import { PolyadError, show } from '../base/errors.js';
import { chunksOf } from './bytes.js';
import { checkBytes, checkExpansion, MAX_JSON_BYTES, MAX_TABLE_CELLS, MAX_WORKBOOK_EXPANSION } from './limits.js';
import { at, corrupt, showNames } from './messages.js';
import type { Reading } from './reading.js';
import type { TableStream } from './table/stream.js';
import { openDelimited } from './text/delimited.js';
import { isoText } from './time/dates.js';
import { listZip } from './zip.js';

type Sheet = readonly (readonly unknown[])[];

const LAST_ROW = 2 ** 20;

/** The library fills in every cell up to the furthest, wherever that claims to be. */
function checkReach(xml: string): void {
  let [rows, columns] = [0, 0];
  for (const [, tag, place] of xml.matchAll(/[<:](c|row)\s(?:[^<>]*?\s)??r\s*=\s*["']([^"']*)/g)) {
    const [, letters, row] = /^([A-Z]{0,3})(\d{1,7})$/.exec(place) ?? [];
    if (!(Number(row) <= LAST_ROW)) throw new PolyadError(`the data is corrupt: ${show(place)} is no cell of a sheet`);
    if (tag === 'row') continue;
    rows = Math.max(rows, Number(row));
    columns = Math.max(
      columns,
      [...letters].reduce((column, letter) => 26 * column + parseInt(letter, 36) - 9, 0),
    );
  }
  if (rows * columns > MAX_TABLE_CELLS) {
    throw new PolyadError(
      `its cells span ${rows} rows and ${columns} columns, over the limit of ${MAX_TABLE_CELLS} cells`,
    );
  }
}

/** The workbook's parts, checked against their sums and sizes and stored plain, since the library checks neither. */
function checkedCopy(bytes: Uint8Array): ArrayBuffer {
  const members = listZip(bytes).filter(({ name }) => /^xl\/(?!pivotCache|calcChain).*\.xml(\.rels)?$/.test(name));
  const size = members.reduce((total, member) => total + member.size, 0);
  checkExpansion('the workbook', size, bytes.length, MAX_WORKBOOK_EXPANSION);
  checkBytes('the unpacked workbook', size, MAX_JSON_BYTES);
  const parts = members.map(({ name, read }) =>
    at(name, () => {
      const content = read();
      if (!/^xl\/(styles|sharedStrings|theme)/.test(name)) checkReach(new TextDecoder().decode(content));
      return [name, content] as const;
    }),
  );
  return zipSync(Object.fromEntries(parts), { level: 0 }).buffer as ArrayBuffer;
}

/** The sheet that was asked for, or else the first that holds more than a line of text. */
async function chooseSheet(workbook: ArrayBuffer, reading: Reading): Promise<Sheet> {
  const read = async (name: string): Promise<Sheet> => (await readSheet(workbook, name)) ?? [];
  // No sheet can be called "/", and the refusal lists those that there are.
  const names: string[] = await read('/').then(
    () => [],
    (error) => error.sheets ?? Promise.reject(error),
  );
  const wanted = reading.part;
  const asked = names.find((name) => name.toLowerCase() === wanted?.toLowerCase()) ?? names[Number(wanted) - 1];
  if (wanted !== undefined && asked === undefined) {
    throw new PolyadError(`there is no sheet ${show(wanted)}; the workbook has ${showNames(names)}`);
  }
  for (const name of asked === undefined ? names : [asked]) {
    const sheet = await read(name);
    if (
      !sheet.length ||
      (asked === undefined && name !== names.at(-1) && sheet.flat().filter((cell) => cell !== null).length < 2)
    )
      continue;
    Object.assign(reading.details, { array: name, arrays: names });
    if (asked === undefined && names.length > 1) {
      const other = names.find((each) => each !== name)!;
      reading.warn(
        `read ${show(name)} among the sheets ${showNames(names)}; pick one as in ${reading.name}:${other}, or with the option "array"`,
      );
    }
    return sheet;
  }
  throw new PolyadError('there are no rows of data');
}

/** A time of day is stored as a moment of the day before 1900. */
const FIRST_DAY = Date.UTC(1899, 11, 31);

/** Line breaks become spaces, so that a line of the text is a row of the sheet. */
function fieldOf(cell: unknown): string {
  if (typeof cell === 'string') return `"${cell.replaceAll('"', '""').replace(/\s*[\r\n]\s*/g, ' ')}"`;
  if (!(cell instanceof Date)) return String(cell ?? '');
  const time = 1000 * Math.round(cell.getTime() / 1000);
  return time < FIRST_DAY ? new Date(time).toISOString().slice(11, 19) : isoText(time);
}

export async function openWorkbook(bytes: Uint8Array, reading: Reading): Promise<TableStream> {
  const workbook = checkedCopy(bytes);
  let lines: string[];
  try {
    const sheet = await chooseSheet(workbook, reading);
    const used = [...sheet[0].keys()].filter((column) => sheet.some((row) => row[column] !== null));
    lines = sheet.map((row) => used.map((column) => fieldOf(row[column])).join(','));
  } catch (error) {
    throw corrupt('the workbook', error);
  }
  const table = await openDelimited(chunksOf(lines.join('\n')), reading, ',');
  delete reading.details.delimiter;
  return table;
}
