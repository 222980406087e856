import { once } from 'node:events';
import { writeFileAtomic } from '../../../io/atomic.js';
import { csvLine } from '../../../io/csv.js';
import { plain, printJson, showReadings } from '../../shared/output.js';

export interface OutputFlags {
  out?: string;
  json?: boolean;
}

type Row = readonly (string | number)[];
const PIECE_LENGTH = 2 ** 16;

function* csvPieces(columns: Row, rows: Iterable<Row>, shown: (row: Row) => Row): Iterable<string> {
  let piece = csvLine(shown(columns));
  for (const row of rows) {
    piece += csvLine(shown(row));
    if (piece.length < PIECE_LENGTH) continue;
    yield piece;
    piece = '';
  }
  yield piece;
}

/** The rows go to the file that `--out` names, or else to standard output: as CSV, or in the object of `--json`. */
export async function deliver(flags: OutputFlags, columns: Row, rows: Iterable<Row>, summary: object): Promise<void> {
  showReadings();
  if (flags.out)
    await writeFileAtomic(
      flags.out,
      csvPieces(columns, rows, (row) => row),
    );
  if (flags.json) printJson(flags.out ? summary : { ...summary, columns, rows: [...rows] });
  if (flags.out || flags.json) return;
  const harmless = (row: Row): Row => row.map((cell) => (typeof cell === 'string' ? plain(cell) : cell));
  for (const piece of csvPieces(columns, rows, harmless)) {
    if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
  }
}
