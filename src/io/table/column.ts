/** The text of one column, held compactly: a code for each cell while the texts recur, and else the texts end to end. */
import { overRuns, type Work } from '../../base/work.js';
import type { Coder, Rows } from './stream.js';

type Codes = Uint8Array | Uint16Array | Uint32Array;
type Piece = Codes | { text: string; ends: Uint32Array };

/** Cells that wait as JavaScript values until their piece is full, over all columns. */
const WAITING_CELLS = 2 ** 16;
/** Texts that the dictionaries may hold, over all columns. Each takes about 100 bytes. */
const DICTIONARY_TEXTS = 2 ** 21;
/** A dictionary costs some kilobytes, which the columns of a matrix would not repay. */
const MOST_CODED_COLUMNS = 256;

export class TextColumn {
  /** The characters that the pieces hold. */
  size = 0;
  private readonly dictionary: string[] = [];
  private readonly pieces: Piece[] = [];
  private codes: number[] = [];
  private texts?: string[];
  /** A piece has 2^bits rows. */
  private readonly bits: number;
  private readonly coder: Coder = (text) => this.dictionary.push(text) - 1;

  constructor(
    private readonly position: number,
    private readonly width: number,
  ) {
    this.bits = Math.max(6, Math.floor(Math.log2(WAITING_CELLS / width)));
    if (width > MOST_CODED_COLUMNS) this.texts = [];
  }

  add(rows: Rows): void {
    const count = this.texts
      ? this.texts.push(rows.text(this.position))
      : this.codes.push(rows.code(this.position, this.coder));
    if (count >> this.bits) this.close();
  }

  /** Packs the cells that wait. Call it after the last row. */
  close(): void {
    const { texts, dictionary } = this;
    if (texts) {
      const ends = new Uint32Array(texts.length);
      for (let n = 0, end = 0; n < texts.length; n++) ends[n] = end += texts[n].length;
      this.pieces.push({ text: texts.join(''), ends });
      this.size += ends.at(-1) ?? 0;
    } else {
      const Kind = dictionary.length <= 2 ** 8 ? Uint8Array : dictionary.length <= 2 ** 16 ? Uint16Array : Uint32Array;
      this.pieces.push(new Kind(this.codes));
    }
    this.codes = [];
    if (texts || dictionary.length * this.width > DICTIONARY_TEXTS) this.texts = [];
  }

  text(row: number): string {
    const piece = this.pieces[row >>> this.bits];
    const n = row & ((1 << this.bits) - 1);
    return 'ends' in piece ? piece.text.slice(n ? piece.ends[n - 1] : 0, piece.ends[n]) : this.dictionary[piece[n]];
  }

  /** Every text of the column, most of them once. */
  *distinct(): Generator<string> {
    yield* this.dictionary;
    for (const [n, piece] of this.pieces.entries()) {
      if ('ends' in piece) for (let k = 0; k < piece.ends.length; k++) yield this.text((n << this.bits) + k);
    }
  }

  /** Fills `out` from row `first` on. A text that recurs is converted once, at the first row that has it. */
  *convert<T extends Float64Array | Uint32Array>(
    out: T,
    first: number,
    convert: (text: string, row: number) => number,
  ): Work<T> {
    const { bits, dictionary, pieces } = this;
    const results = new Float64Array(dictionary.length).fill(Infinity);
    yield* overRuns(out.length, (from, to) => {
      for (let row = from; row < to; row++) {
        const piece = pieces[(first + row) >>> bits];
        if ('ends' in piece) out[row] = convert(this.text(first + row), row);
        else {
          const code = piece[(first + row) & ((1 << bits) - 1)];
          if (results[code] === Infinity) results[code] = convert(dictionary[code], row);
          out[row] = results[code];
        }
      }
    });
    return out;
  }
}
