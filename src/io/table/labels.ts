/** The labels of a column. Spellings that differ only as programs make them differ are one label. */
import { PolyadError } from '../../base/errors.js';
import { plainLabel, plainSpaces } from '../../tensor/labels.js';
import { MAX_LABELS } from '../limits.js';
import { isoText, parseDate, type DateOrder } from '../time/dates.js';
import type { Field } from './fields.js';
import type { Coder } from './stream.js';

export interface Spelling {
  /** The column holds ids, so `7.0` is shown as `7`. Otherwise a label keeps the spelling that it is first met in. */
  ids?: boolean;
  /** Dates such as `03/04/2024` are written year first, so that nothing later has to guess. */
  dates?: DateOrder;
}

const EMPTY = 'is empty, where a label is needed';

export class ColumnLabels {
  readonly labels: string[] = [];
  /** Made when a text may first be a repeat. While all are new and plain, the labels are their own keys. */
  private positions?: Map<string, number>;

  constructor(
    private readonly field: Pick<Field, 'whole'>,
    private readonly spelling: Spelling,
  ) {}

  private keyOf(text: string): string {
    const { ids, dates } = this.spelling;
    const date = dates && /^\d\d?[-/.]/.test(text) && parseDate(text, dates);
    if (date) return isoText(date.local - date.zone);
    return this.field.whole || (ids && /e\+/.test(text)) ? plainLabel(text) : plainSpaces(text);
  }

  private get index(): Map<string, number> {
    return (this.positions ??= new Map(this.labels.map((label, position) => [label, position])));
  }

  has(text: string): boolean {
    return this.index.has(this.keyOf(text));
  }

  readonly code: Coder = (text, value, isNew) => {
    if (typeof value === 'object' && value !== null && !(value instanceof Date)) {
      throw new PolyadError('is a nested value, where a label is needed');
    }
    if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
      throw new PolyadError('has lost digits by being stored as a number; store such labels as text');
    }
    const key = this.keyOf(text);
    if (!key) throw new PolyadError(EMPTY);
    if (this.labels.length >= MAX_LABELS) throw new PolyadError(`is past the limit of ${MAX_LABELS} labels on an axis`);
    if (isNew && key === text && !this.positions) return this.labels.push(key) - 1;
    const position = this.index.get(key) ?? this.labels.length;
    this.index.set(key, position);
    const isRespelt = this.spelling.ids ? this.field.whole : false;
    if (key === text || isRespelt || (this.spelling.dates && !this.field.whole)) this.labels[position] = key;
    else this.labels[position] ??= text.replace(/^[\s\u200b]+|[\s\u200b]+$/g, '');
    return position;
  };
}
