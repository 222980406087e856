/** Readers for any platform. The formats themselves are loaded on first use. */
import type { Tensor } from '../tensor/types.js';
import type { FileContent, ReadOptions, TableOptions } from './options.js';
import type { Table } from './table/table.js';

export type { ArrowTable, Column, FileContent, Format, ReadOptions, TableOptions } from './options.js';
export type { Records } from './table/records.js';
export type { DateOrder } from './time/dates.js';
export type { Table };

/** The tensor in a file's text, bytes, `Blob` or stream. */
export async function parseTensor(content: FileContent, options: ReadOptions = {}): Promise<Tensor> {
  const { understand } = await import('./read.js');
  return (await understand(content, options)).tensor;
}

/** The cells of a table in any format, as text. */
export async function parseTable(content: FileContent, options: TableOptions = {}): Promise<Table> {
  const { tableOf } = await import('./read.js');
  return tableOf(content, options);
}
