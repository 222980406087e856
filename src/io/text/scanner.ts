/** Splits text into rows and fields as bytes. Making no string for a field is what makes large files load fast. */
import { PolyadError } from '../../base/errors.js';
import { CHUNK_BYTES, type Chunks } from '../bytes.js';
import { checkBytes, MAX_COLUMNS, MAX_LINE_BYTES } from '../limits.js';
import type { Reading } from '../reading.js';
import { decodeText } from './encoding.js';
import { parsePlainNumber, type NumberStyle } from './numbers.js';

const [TAB, LF, CR, SPACE, QUOTE] = [...'\t\n\r "'].map((character) => character.charCodeAt(0));
/** DOS programs end a file with this byte. */
const END_OF_FILE = 0x1a;
const INCOMPLETE = -1;
/** Room after the text for its closing line feed, and for reading a field four bytes at a time. */
const PADDING = 4;

/** The delimiter that stands for any run of spaces and tabs. */
export const SPACES = ' ';
/** The delimiter that leaves each line whole. */
export const WHOLE_LINES = '\n';

export class Scanner {
  /** The text in hand, followed by a line feed so that no loop needs to watch for its end. */
  bytes = new Uint8Array(PADDING);
  /** The current row: its fields lie from `starts[i]` to `ends[i]`, without padding or quotes. */
  starts = new Int32Array(64);
  ends = new Int32Array(64);
  width = 0;
  /** The line on which the current row starts. */
  line = 0;

  private length = 0;
  private position = 0;
  private nextLine = 1;
  private ended = false;
  private readonly delimiter: Uint8Array;
  /** Nonzero for the bytes that may end an unquoted field, and for those that pad one. */
  private readonly stops = new Uint8Array(256);
  private readonly pads = new Uint8Array(256);
  private readonly spaced: boolean;
  private readonly quote: number;
  /** The fields of the current row that hold doubled quotes, and the line breaks inside its quotes. */
  private readonly escaped: number[] = [];
  private breaks = 0;

  constructor(
    delimiter: string,
    private readonly reading: Reading,
    { quotes = true } = {},
  ) {
    this.delimiter = new TextEncoder().encode(delimiter);
    this.spaced = delimiter === SPACES;
    this.quote = quotes ? QUOTE : -1;
    for (const byte of [LF, CR, this.delimiter[0], this.spaced ? TAB : LF]) this.stops[byte] = 1;
    for (const byte of [SPACE, TAB]) this.pads[byte] = Number(this.spaced || byte !== this.delimiter[0]);
  }

  /** Takes in more text after what is left unread. */
  append(chunk: Uint8Array): void {
    const rest = this.bytes.subarray(this.position, this.length);
    this.length = rest.length + chunk.length;
    if (this.length + PADDING > this.bytes.length) this.bytes = new Uint8Array(2 * this.length + PADDING);
    this.bytes.set(rest);
    this.bytes.set(chunk, rest.length);
    this.bytes[this.length] = LF;
    this.position = 0;
  }

  /** Says that no more text will come, so that a last line needs no ending. */
  end(): void {
    this.ended = true;
    if (this.length > this.position && this.bytes[this.length - 1] === END_OF_FILE) this.bytes[--this.length] = LF;
  }

  /** Calls `drain` whenever there may be more rows for `next`, and yields what it makes of them. */
  async *feed<T>(chunks: Chunks, drain: () => T): AsyncGenerator<T> {
    let wanted = 0;
    for await (const chunk of chunks) {
      for (let start = 0; start < chunk.length; start += CHUNK_BYTES) {
        this.append(chunk.subarray(start, start + CHUNK_BYTES));
        if (this.length < wanted) continue;
        yield drain();
        const rest = this.length - this.position;
        checkBytes(`line ${this.nextLine}: the row, or a quote left open in it,`, rest, MAX_LINE_BYTES);
        // An unfinished row is scanned again from its start; waiting for it to double keeps that linear.
        wanted = Math.min(2 * rest, MAX_LINE_BYTES);
      }
    }
    this.end();
    yield drain();
  }

  /** Moves to the next row that is not blank. False when the text in hand has no more whole rows. */
  next(): boolean {
    while (this.position < this.length) {
      const end = this.scanRow();
      if (end === INCOMPLETE) return false;
      this.position = Math.min(end, this.length);
      this.line = this.nextLine;
      this.nextLine += 1 + this.breaks;
      while (this.escaped.length) this.undouble(this.escaped.pop()!);
      for (let field = 0; field < this.width; field++) if (this.ends[field] > this.starts[field]) return true;
    }
    return false;
  }

  /** In Unicode's composed form, so that `é` is one label however it was typed. */
  text(field: number): string {
    const { bytes } = this;
    const start = this.starts[field];
    const end = this.ends[field];
    let text = '';
    // A decoder costs more to call than a short ASCII field costs to copy.
    if (end - start < 13) for (let i = start; i < end && bytes[i] < 128; i++) text += String.fromCharCode(bytes[i]);
    return text.length === end - start ? text : decodeText(bytes.subarray(start, end), this.reading).normalize();
  }

  /** A finite number, or NaN for a missing value. */
  number(field: number, style: NumberStyle): number {
    const value = parsePlainNumber(
      this.bytes,
      this.starts[field],
      this.ends[field],
      style.decimal?.charCodeAt(0) ?? -1,
    );
    return Number.isNaN(value) ? style.read(this.text(field)) : value;
  }

  fields(): string[] {
    const fields: string[] = [];
    while (fields.length < this.width) fields.push(this.text(fields.length));
    return fields;
  }

  /** Finds the fields of the row at `position`, and gives the start of the row after it. */
  private scanRow(): number {
    const { bytes, stops, pads, spaced, quote } = this;
    const step = this.delimiter.length;
    let position = this.position;
    let width = 0;
    this.breaks = 0;
    if (this.escaped.length) this.escaped.length = 0;
    for (;;) {
      while (pads[bytes[position]]) position++;
      if (spaced && stops[bytes[position]]) break;
      if (width === this.starts.length) this.widen();
      const after = bytes[position] === quote ? this.scanQuoted(position, width) : position;
      if (after === INCOMPLETE) return INCOMPLETE;
      if (after > position) position = after;
      else {
        const start = position;
        while (!stops[bytes[position]]) position++;
        if (step > 1) while (!stops[bytes[position]] || !this.endsField(position)) position++;
        let end = position;
        while (end > start && pads[bytes[end - 1]]) end--;
        this.starts[width] = start;
        this.ends[width] = end;
      }
      width++;
      if (bytes[position] === LF || bytes[position] === CR) break;
      position += step;
    }
    this.width = width;
    if (bytes[position] === CR && bytes[position + 1] === LF) position++;
    return position >= this.length && !this.ended ? INCOMPLETE : position + 1;
  }

  private endsField(position: number): boolean {
    const { bytes, delimiter } = this;
    if (bytes[position] === LF || bytes[position] === CR) return true;
    if (delimiter.length === 1) return this.stops[bytes[position]] > 0;
    return delimiter.every((byte, i) => bytes[position + i] === byte);
  }

  /** Gives the end of the quoted field at `open`, or `open` itself if the quotes are only part of its text. */
  private scanQuoted(open: number, field: number): number {
    const { bytes, length } = this;
    let close = open + 1;
    let breaks = 0;
    let doubled = false;
    for (; close < length; close++) {
      const byte = bytes[close];
      if (byte === QUOTE) {
        if (bytes[close + 1] !== QUOTE) break;
        doubled = true;
        close++;
      } else if (byte === LF || (byte === CR && bytes[close + 1] !== LF)) breaks++;
    }
    if (close >= length) {
      if (this.ended) throw new PolyadError(`line ${this.nextLine}: a quote is never closed; is the file truncated?`);
      return INCOMPLETE;
    }
    let after = close + 1;
    if (!this.spaced) while (this.pads[bytes[after]]) after++;
    if (after + this.delimiter.length > length && !this.ended) return INCOMPLETE;
    if (!this.endsField(after)) return open;
    this.starts[field] = open + 1;
    this.ends[field] = close;
    this.breaks += breaks;
    if (doubled) this.escaped.push(field);
    return after;
  }

  private undouble(field: number): void {
    const { bytes } = this;
    let to = this.starts[field];
    for (let from = to; from < this.ends[field]; from += bytes[from] === QUOTE ? 2 : 1) bytes[to++] = bytes[from];
    this.ends[field] = to;
  }

  private widen(): void {
    if (this.starts.length >= MAX_COLUMNS) {
      throw new PolyadError(`line ${this.nextLine}: the row is over the limit of ${MAX_COLUMNS} columns`);
    }
    for (const list of ['starts', 'ends'] as const) {
      const wider = new Int32Array(2 * this[list].length);
      wider.set(this[list]);
      this[list] = wider;
    }
  }
}
