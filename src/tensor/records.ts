import { PolyadError, show } from '../base/errors.js';
import { passing, readOptions } from '../base/options.js';
import { LabelIndex } from './labels.js';
import { checkAbsent, sparse, type RepeatRule } from './sparse.js';
import type { Absent, SparseTensor } from './types.js';

export interface RecordOptions {
  /** The fields whose values label the axes. */
  axes: readonly string[];
  /** The field that holds the number. Without it, rows are counted. */
  value?: string;
  absent: Absent;
  /** By default `'sum'` when absent cells are zero or rows are counted, and else `'error'`. */
  repeated?: RepeatRule;
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

function labelOf(field: unknown): string | undefined {
  if (field instanceof Date) return Number.isNaN(field.getTime()) ? undefined : field.toISOString();
  const isLabel = ['string', 'number', 'bigint', 'boolean'].includes(typeof field) && !Number.isNaN(field);
  return isLabel ? String(field) : undefined;
}

function numberOf(field: unknown): number | undefined {
  if (field === null || field === undefined || field === '') return NaN;
  if (typeof field === 'string') return DECIMAL.test(field.trim()) ? Number(field) : undefined;
  return ['number', 'bigint', 'boolean'].includes(typeof field) ? Number(field) : undefined;
}

/** A labelled sparse tensor from one object per entry. Labels are numbered in order of first appearance. */
export function fromRecords(rows: Iterable<object>, options: RecordOptions): SparseTensor {
  readOptions('fromRecords', passing(['axes', 'value', 'absent', 'repeated']), options);
  const { axes, value } = options ?? {};
  if (!Array.isArray(axes) || !axes.length) throw new PolyadError('axes must list the fields that label the axes');
  const absent = checkAbsent(options.absent);
  const indices = axes.map(() => new LabelIndex());
  const coords = axes.map((): number[] => []);
  const values: number[] = [];
  let hasValue = value === undefined;

  for (const row of rows as Iterable<Record<string, unknown>>) {
    const place = (): string => `record ${values.length + 1}`;
    axes.forEach((name, axis) => {
      const label = labelOf(row?.[name]);
      if (label === undefined)
        throw new PolyadError(`${place()}: field ${show(name)} is ${show(row?.[name])}, not a label`);
      coords[axis].push(indices[axis].add(label));
    });
    const number = value === undefined ? 1 : numberOf(row[value]);
    if (number === undefined || Math.abs(number) === Infinity) {
      throw new PolyadError(`${place()}: ${show(row[value!])} in field ${show(value)} is not a finite number`);
    }
    hasValue ||= row[value!] !== undefined;
    values.push(number);
  }
  if (values.length && !hasValue) throw new PolyadError(`no record has the field ${show(value)}`);

  const labels = indices.map((index) => index.labels);
  const repeated = options.repeated ?? (value === undefined ? 'sum' : undefined);
  return sparse({ coords, values, shape: labels.map((list) => list.length), absent, labels, axes, repeated });
}
