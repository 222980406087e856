import { PolyadError } from '../../base/errors.js';
import { peek, type Chunks } from '../bytes.js';
import { unguard } from '../csv.js';
import { MAX_LINE_BYTES } from '../limits.js';
import { option } from '../messages.js';
import type { Reading } from '../reading.js';
import { positionalNames, type Coder, type Rows, type TableStream } from '../table/stream.js';
import { sniffDialect, type Dialect, type TextHead } from './dialect.js';
import { LabelCache } from './label-cache.js';
import { NumberStyle } from './numbers.js';
import { Scanner, SPACES } from './scanner.js';

class TextRows implements Rows {
  line = 0;
  private readonly caches: LabelCache[] = [];

  constructor(
    private readonly scanner: Scanner,
    private readonly dialect: Dialect,
    private readonly numbers: NumberStyle,
  ) {}

  next(): boolean {
    const { scanner, dialect } = this;
    do if (!scanner.next()) return false;
    while (scanner.line < dialect.firstLine);
    this.line = scanner.line;
    let { width } = scanner;
    while (width > dialect.width && scanner.starts[width - 1] === scanner.ends[width - 1]) width--;
    if (width === dialect.width) return true;
    const cause = width < dialect.width ? 'is the row cut short?' : 'does a field need quotes?';
    throw new PolyadError(
      `line ${this.line}: expected ${dialect.width} fields and found ${width}; ${cause} ` +
        `If the table was misjudged, set ${option('delimiter')} or ${option('skip')}`,
    );
  }

  text(column: number): string {
    return unguard(this.scanner.text(column));
  }

  number(column: number): number {
    return this.scanner.number(column, this.numbers);
  }

  code(column: number, coder: Coder): number {
    const { bytes, starts, ends } = this.scanner;
    return (this.caches[column] ?? this.openCache(column, coder)).find(bytes, starts[column], ends[column]);
  }

  private openCache(column: number, coder: Coder): LabelCache {
    const { scanner } = this;
    const decode = (isNew: boolean): number => {
      const text = this.text(column);
      // Other bytes may have given the same text, unless it is spelt byte for byte.
      return coder(text, undefined, isNew && text.length === scanner.ends[column] - scanner.starts[column]);
    };
    return (this.caches[column] = new LabelCache(decode));
  }
}

/** Enough of the text to hold a few rows, however wide they are. */
async function peekRows(source: Chunks): Promise<{ head: TextHead; chunks: Chunks }> {
  let chunks = source;
  for (let length = 2 ** 17; ; length *= 8) {
    const peeked = await peek(chunks, length);
    const head = { bytes: peeked.head, whole: peeked.head.length < length };
    chunks = peeked.chunks;
    let breaks = 0;
    for (let i = 0; i < head.bytes.length && breaks < 8; i++)
      if (head.bytes[i] === 10 || head.bytes[i] === 13) breaks++;
    if (head.whole || breaks >= 8 || length >= MAX_LINE_BYTES) return { head, chunks };
  }
}

/** The delimiter is `known` where the text was made from another format. */
export async function openDelimited(source: Chunks, reading: Reading, known?: string): Promise<TableStream> {
  const { head, chunks } = await peekRows(source);
  const dialect = sniffDialect(head, reading, known);
  const { delimiter, header, headerDoubt, pivot, oddLine, width } = dialect;
  const numbers = new NumberStyle(reading.options.decimal, delimiter === ';' ? ',' : '.');
  const scanner = new Scanner(delimiter, reading);
  const rows = new TextRows(scanner, dialect, numbers);
  Object.assign(reading.details, {
    delimiter: delimiter === SPACES ? 'space' : delimiter.replace('\t', 'tab'),
    header: header !== undefined,
    firstLine: dialect.firstLine,
  });
  async function* batches(): AsyncGenerator<Rows> {
    yield* scanner.feed(chunks, () => rows);
    if (numbers.decimal) reading.details.decimal = numbers.decimal;
  }
  const columns = header?.map(unguard) ?? positionalNames(width);
  const sample = dialect.sample.map((cells) => columns.map((_, column) => cells[column] ?? ''));
  const hasHeader = header !== undefined;
  return { columns, hasHeader, headerDoubt, pivot, oddLine, unit: 'line', sample, numbers, batches: batches() };
}
