import { inFile } from './messages.js';
import type { ReadOptions } from './options.js';

/** One part of a sparse file. All entries of a cell fall in the same part. */
export interface Shard {
  index: number;
  count: number;
}

export interface InternalReadOptions extends ReadOptions {
  shard?: Shard;
}

/** The state of reading one file: what was asked, and what has been understood so far. */
export class Reading {
  readonly name: string;
  /** What `inspect` shows of the file's form, such as its delimiter. */
  readonly details: Record<string, string | number | boolean | string[]> = {};
  private readonly warned = new Set<string>();

  constructor(readonly options: InternalReadOptions) {
    this.name = options.name ?? 'the input';
  }

  warn(message: string): void {
    if (this.warned.has(message)) return;
    this.warned.add(message);
    (this.options.onWarning ?? console.warn)(inFile(this.name, message));
  }
}
