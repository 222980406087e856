import { inFile } from './messages.js';
import type { ReadOptions } from './options.js';

/** One part of a sparse file. All entries of a cell fall in the same part. */
export interface Shard {
  index: number;
  count: number;
}

export interface InternalReadOptions extends ReadOptions {
  shard?: Shard;
  /** Reads a sparse file without `absent`, for a front end that shows it and then asks. */
  preview?: boolean;
  /** Whether a first row holds labels that a model knows, which settles that it is no header. */
  isData?: (cells: readonly string[], looksLikeHeader?: boolean) => boolean | undefined;
  /** Hears in one line how the file was read. */
  onRead?: (line: string) => void;
}

/** The state of reading one file: what was asked, and what has been understood so far. */
export class Reading {
  readonly name: string;
  /** What `inspect` shows of the file's form, such as its delimiter. */
  readonly details: Record<string, string | number | boolean | string[]> = {};
  /** What the columns of a table were taken for. */
  meaning?: string;
  private readonly warned = new Set<string>();

  constructor(readonly options: InternalReadOptions) {
    this.name = options.name ?? 'the input';
  }

  /** The array or the sheet that was asked for, unless that name has picked a file of an archive. */
  get part(): string | undefined {
    return this.details.member ? undefined : this.options.array;
  }

  tell(summary: string): void {
    const { array, member } = this.details;
    this.options.onRead?.(`${[this.name, member ?? array].filter(Boolean).join(':')}: ${summary}`);
  }

  warn(message: string): void {
    if (this.warned.has(message)) return;
    this.warned.add(message);
    (this.options.onWarning ?? console.warn)(inFile(this.name, message));
  }
}
