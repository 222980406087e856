/** Lines of numbers between spaces, with comments: what `.tns` and MatrixMarket files are made of. */
import { PolyadError, show } from '../../base/errors.js';
import { MAX_AXIS } from '../../tensor/shape.js';
import type { Chunks } from '../bytes.js';
import { joined, NEGATIVE } from '../entries.js';
import { reworded } from '../messages.js';
import type { Reading } from '../reading.js';
import { NumberStyle, parseNumber } from './numbers.js';
import { Scanner, SPACES } from './scanner.js';

const [HASH, PERCENT, ZERO] = [...'#%0'].map((character) => character.charCodeAt(0));

export class NumericLines {
  /** The comments above the first line of data. */
  readonly comments: string[] = [];
  private readonly scanner: Scanner;
  private readonly refills: AsyncGenerator<void>;
  private readonly numbers: NumberStyle;
  private readonly nonnegative: boolean;
  private started = false;
  private held = false;

  constructor(chunks: Chunks, reading: Reading) {
    this.scanner = new Scanner(SPACES, reading, { quotes: false });
    this.refills = this.scanner.feed(chunks, () => {});
    this.numbers = new NumberStyle(reading.options.decimal);
    this.nonnegative = reading.options.nonnegative === true;
  }

  get width(): number {
    return this.scanner.width;
  }

  get line(): number {
    return this.scanner.line;
  }

  /** Moves to the next line of data among those in hand. */
  next(): boolean {
    const { scanner } = this;
    if (this.held) return !(this.held = false);
    while (scanner.next()) {
      const first = scanner.bytes[scanner.starts[0]];
      if (first !== HASH && first !== PERCENT) return (this.started = true);
      if (!this.started && this.comments.length < 100) this.comments.push(scanner.fields().join(' '));
    }
    return false;
  }

  /** Makes `next` stay once on the current line. */
  hold(): void {
    this.held = true;
  }

  /** Moves to the next line of data, which must be there. */
  async require(what: string): Promise<void> {
    while (!this.next()) {
      if ((await this.refills.next()).done) throw this.error(`the file ends before ${what}; is it truncated?`);
    }
  }

  /** Calls `drain` for each stretch of the rest of the file. */
  async *rest<T>(drain: () => T): AsyncGenerator<T> {
    do yield drain();
    while (!(await this.refills.next()).done);
  }

  error(message: string): PolyadError {
    return new PolyadError(`line ${Math.max(1, this.line)}: ${message}`);
  }

  expectWidth(width: number, what: string): void {
    if (this.width !== width) throw this.error(`expected ${width} fields (${what}) and found ${this.width}`);
  }

  text(field: number): string {
    return this.scanner.text(field);
  }

  /** A position or a size. NumPy's `savetxt` writes those as `1.0e+00`. */
  whole(field: number, least = 0, most = MAX_AXIS): number {
    const { bytes, starts, ends } = this.scanner;
    let value = 0;
    for (let position = starts[field]; position < ends[field]; position++) {
      const digit = bytes[position] - ZERO;
      if (digit >>> 0 > 9) return this.spelledWhole(field, least, most);
      value = value * 10 + digit;
    }
    return value >= least && value <= most ? value : this.spelledWhole(field, least, most);
  }

  private spelledWhole(field: number, least: number, most: number): number {
    const text = this.text(field);
    const value = parseNumber(text) ?? NaN;
    if (Number.isInteger(value) && value >= least && value <= most) return value;
    const cause = value > most ? 'is too large: expected' : 'is not';
    throw this.error(`${show(text)} in field ${field + 1} ${cause} a whole number from ${least} to ${most}`);
  }

  /** The next line as `count` sizes. */
  async sizes(count: number, what: string): Promise<number[]> {
    await this.require(what);
    this.expectWidth(count, what);
    return Array.from({ length: count }, (_, field) => this.whole(field));
  }

  value(field: number): number {
    try {
      const value = this.scanner.number(field, this.numbers);
      if (value < 0 && this.nonnegative) throw new PolyadError(NEGATIVE);
      return value;
    } catch (error) {
      throw reworded(error, (cause) => this.error(`the value ${show(this.text(field))} ${cause}`).message);
    }
  }

  /** The next `count` values, on any number of whole lines. */
  async values(count: number): Promise<Float64Array> {
    const pieces: Float64Array[] = [];
    for (let left = count; left > 0;) {
      await this.require(`the last ${left} of its ${count} values`);
      const piece: number[] = [];
      do for (let field = 0; field < this.width; field++) piece.push(this.value(field));
      while (piece.length < left && this.next());
      if (piece.length > left) throw this.error(`there are more than the ${count} values that the header promises`);
      pieces.push(new Float64Array(piece));
      left -= piece.length;
    }
    return joined(Float64Array, pieces);
  }

  async expectEnd(): Promise<void> {
    for await (const more of this.rest(() => this.next())) {
      if (more) throw this.error('there are more values than the header promises');
    }
  }

  checkCount(found: number, promised: number): void {
    if (found === promised) return;
    const hint = found < promised ? '; is the file truncated?' : '';
    throw this.error(`the header promises ${promised} entries and there are ${found}${hint}`);
  }
}
