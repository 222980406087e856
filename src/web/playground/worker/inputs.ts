/** The page's files, each read as a tensor or as a table. The latest reading of each is kept. */
import { storedValues, summarize } from '../../../factorization/problem/summary.js';
import { tableOf as readTable, understand, type Understood } from '../../../io/read.js';
import type { InternalReadOptions } from '../../../io/reading.js';
import type { Table } from '../../../io/table/table.js';
import { isSparse, type Tensor } from '../../../tensor/types.js';
import type { Input } from '../job.js';

export interface TensorFacts {
  shape: number[];
  axes?: string[];
  /** Present if the file lists only some cells. */
  entries?: number;
  missing: number;
  isCounts: boolean;
  isNonnegative: boolean;
  /** What the columns of a table were taken for. */
  meaning?: string;
}

export interface TableFacts {
  rows: number;
  columns: string[];
  hasHeader: boolean;
}

export interface Loaded {
  tensor?: TensorFacts;
  table?: TableFacts;
  /** The sheets or arrays of the file, and the one that was read. */
  parts?: { all: string[]; chosen: string };
  warnings: string[];
}

type Reader<T> = (file: File, options: InternalReadOptions) => Promise<T>;

const kept = new Map<number, { how: string; reading: Promise<{ content: unknown; warnings: string[] }> }>();

function read<T>(reader: Reader<T>, { id, file, options }: Input): Promise<{ content: T; warnings: string[] }> {
  const how = JSON.stringify([(reader as unknown) === understand, options]);
  if (kept.get(id)?.how !== how) {
    const warnings: string[] = [];
    // Only reading a file tells whether `absent` matters to it. The page asks for it before any fit.
    const reading = reader(file, { ...options, preview: true, onWarning: (warning) => void warnings.push(warning) });
    kept.set(id, { how, reading: reading.then((content) => ({ content, warnings })) });
  }
  return kept.get(id)!.reading as never;
}

export const tensorOf = async (input: Input): Promise<Tensor> => (await read(understand, input)).content.tensor;

export const tableOf = async (input: Input): Promise<Table> => (await read(readTable, input)).content;

/** The page offers the other parts, so the reader's advice on how to pick one is left out. */
function withParts({ array, arrays }: Understood['details'], warnings: readonly string[]): Loaded {
  if (!Array.isArray(arrays) || arrays.length < 2) return { warnings: [...warnings] };
  const others = warnings.filter((warning) => !warning.endsWith('the option "array"'));
  return { parts: { all: arrays, chosen: String(array) }, warnings: others };
}

export async function describeTensor(input: Input): Promise<Loaded> {
  const { content, warnings } = await read(understand, input);
  const { tensor, meaning, details } = content;
  const { marked, min } = summarize(tensor);
  const values = storedValues(tensor);
  const merged = isSparse(tensor) && tensor.repeats ? [`${tensor.repeats} rows repeat a cell, and were merged`] : [];
  return {
    ...withParts(details, [...warnings, ...merged]),
    tensor: {
      shape: tensor.shape,
      axes: tensor.axes,
      entries: isSparse(tensor) ? values.length : undefined,
      missing: marked,
      isCounts: min >= 0 && values.every((x) => Number.isNaN(x) || Number.isInteger(x)),
      isNonnegative: min >= 0,
      meaning,
    },
  };
}

export async function describeTable(input: Input): Promise<Loaded> {
  const { content, warnings } = await read(readTable, input);
  const { length: rows, columns, hasHeader, reading } = content.held.frame;
  return { ...withParts(reading.details, warnings), table: { rows, columns, hasHeader } };
}

export function forget(id: number): void {
  kept.delete(id);
}
