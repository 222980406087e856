/** Numbers and missing values as people spell them. */
import { PolyadError } from '../../base/errors.js';
import { option } from '../messages.js';

export type DecimalMark = '.' | ',';

const MISSING =
  /^(|na|n\/a|n\.a\.?|[+-]?nan|null|none|nil|missing|#n\/a|#na|#nv|<na>|\(null\)|\\n|\?|\.\.?|--?|[–—])$/i;
/** The largest double, written in full, has 309 digits. */
const LONGEST_NUMBER = 1000;
const INFINITE = /^[+-]?(inf|infinity|∞)$/i;
const GRAMMAR = {
  '.': /^[+-]?((\d+|[1-9]\d{0,2}([,' \u00a0\u202f’]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+)([ed][+-]?\d+)?$/i,
  ',': /^[+-]?((\d+|[1-9]\d{0,2}([.' \u00a0\u202f’]\d{3})+)(,\d+)?|,\d+)([ed][+-]?\d+)?$/i,
};

export function isMissing(text: string): boolean {
  return MISSING.test(text.trim());
}

/** The number that `text` spells: NaN for a missing value, and undefined for anything else. */
export function parseNumber(text: string, decimal: DecimalMark = '.'): number | undefined {
  if (/^\d+$/.test(text)) return Number(text);
  // Most labels fail at once: no word for a missing value has a digit.
  if (text.length > LONGEST_NUMBER || /^[a-z]+\d/i.test(text)) return undefined;
  const plain = text.trim().replaceAll('−', '-');
  if (GRAMMAR[decimal].test(plain)) {
    const bare = plain.replace(decimal === '.' ? /[,'\s’]/g : /[.'\s’]/g, '');
    return Number(bare.replace(',', '.').replace(/d/i, 'e'));
  }
  if (MISSING.test(plain)) return NaN;
  if (INFINITE.test(plain)) return plain.startsWith('-') ? -Infinity : Infinity;
  return /^(true|false)$/i.test(plain) ? Number(plain.length === 4) : undefined;
}

/** Whether `text` spells a number under either decimal mark. */
export function isNumber(text: string): boolean {
  return !Number.isNaN(parseNumber(text, '.') ?? parseNumber(text, ',') ?? NaN);
}

/** `$1.50` or `-3,20 €` as its digits and its currency. */
export function parseAmount(text: string): { digits: string; currency?: string } {
  const currency = /\p{Sc}/u.exec(text)?.[0];
  return { digits: currency ? text.replace(/^(-?)\p{Sc}\s?|\s?\p{Sc}$/u, '$1') : text, currency };
}

/** The decimal mark of one file, which is settled by the first number that can be read only one way. */
export class NumberStyle {
  private currency?: string;

  /** `likely` settles `1.234` or `1,234` when that mark is the one in it. */
  constructor(
    public decimal: DecimalMark | undefined,
    private readonly likely: DecimalMark = '.',
  ) {}

  learn(text: string): void {
    if (this.decimal || !/[.,]/.test(text)) return;
    const marks = (['.', ','] as const).filter((mark) => parseNumber(parseAmount(text).digits, mark) !== undefined);
    if (marks.length === 1) this.decimal = marks[0];
  }

  /** A finite number, or NaN for a missing value. A failure's message continues a sentence about the text. */
  read(cell: string): number {
    const { digits: text, currency } = parseAmount(cell);
    if (currency && currency !== (this.currency ??= currency)) {
      throw new PolyadError(`is in another currency than the amounts in ${this.currency} before it`);
    }
    this.learn(text);
    if (!this.decimal && /[.,]/.test(text) && isNumber(text)) {
      if (!text.includes(this.likely)) {
        const readings = `${parseNumber(text, '.')} or ${parseNumber(text, ',')}`;
        throw new PolyadError(`could be ${readings}; set ${option('decimal')} to "." or ","`);
      }
      this.decimal = this.likely;
    }
    const value = parseNumber(text, this.decimal);
    if (value === undefined) {
      const mark = `the decimal mark "${this.decimal}" of the other numbers; see ${option('decimal')}`;
      throw new PolyadError(isNumber(text) ? `does not use ${mark}` : 'is not a number');
    }
    if (Math.abs(value) === Infinity) throw new PolyadError('is infinite; give a finite number or a missing value');
    return value;
  }
}

const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
const [PLUS, MINUS, ZERO, LETTER_E] = [...'+-0e'].map((character) => character.charCodeAt(0));

/**
 * The plain decimal number in the bytes from `start` to `end`, or NaN for anything else. `mark` is the byte of the
 * decimal mark. Digits below 2^53 and a power of ten up to 22 are exact, so one operation rounds correctly (Clinger).
 */
export function parsePlainNumber(bytes: Uint8Array, start: number, end: number, mark: number): number {
  let position = bytes[start] === MINUS ? start + 1 : start;
  const first = position;
  let digits = 0;
  let point = -1;
  for (; position < end; position++) {
    const digit = bytes[position] - ZERO;
    if (digit >>> 0 < 10) digits = digits * 10 + digit;
    else if (bytes[position] === mark && point < 0) point = position;
    else break;
  }
  if (position - first < (point < 0 ? 1 : 2)) return NaN;
  let power = point < 0 ? 0 : point + 1 - position;
  if (position < end) power += (bytes[position] | 32) === LETTER_E ? parseExponent(bytes, position + 1, end) : NaN;
  if (Number.isNaN(power)) return NaN;
  if (digits >= 2 ** 53 || Math.abs(power) > 22) return parseLongNumber(bytes, start, end, point);
  const size = power < 0 ? digits / POWERS_OF_TEN[-power] : digits * POWERS_OF_TEN[power];
  return first > start ? -size : size;
}

function parseExponent(bytes: Uint8Array, start: number, end: number): number {
  const first = bytes[start] === MINUS || bytes[start] === PLUS ? start + 1 : start;
  let exponent = first < end ? 0 : NaN;
  for (let position = first; position < end; position++) {
    const digit = bytes[position] - ZERO;
    exponent = digit >>> 0 < 10 ? exponent * 10 + digit : NaN;
  }
  return bytes[start] === MINUS ? -exponent : exponent;
}

function parseLongNumber(bytes: Uint8Array, start: number, end: number, point: number): number {
  if (end - start > 64) return NaN;
  const codes = new Array<number>(end - start);
  for (let position = start; position < end; position++) codes[position - start] = bytes[position];
  if (point >= 0) codes[point - start] = '.'.charCodeAt(0);
  const value = Number(String.fromCharCode(...codes));
  return Number.isFinite(value) ? value : NaN;
}
