/** The labels of a column. Spellings that differ only as programs make them differ are one label. */
import { PolyadError } from '../../base/errors.js';
import { LabelIndex, plainLabel, plainSpaces } from '../../tensor/labels.js';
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

export const EMPTY = 'is empty, where a label is needed';

export class ColumnLabels {
  readonly labels: string[] = [];
  private readonly index = new LabelIndex();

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

  has(text: string): boolean {
    return this.index.find(this.keyOf(text)) !== undefined;
  }

  readonly code: Coder = (text, value) => {
    if (typeof value === 'object' && value !== null && !(value instanceof Date)) {
      throw new PolyadError('is a nested value, where a label is needed');
    }
    if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
      throw new PolyadError('has lost digits by being stored as a number; store such labels as text');
    }
    const key = this.keyOf(text);
    if (!key) throw new PolyadError(EMPTY);
    if (this.labels.length >= MAX_LABELS) throw new PolyadError(`is past the limit of ${MAX_LABELS} labels on an axis`);
    const position = this.index.add(key);
    const isRespelt = this.spelling.ids ? this.field.whole : false;
    if (key === text || isRespelt || (this.spelling.dates && !this.field.whole)) this.labels[position] = key;
    else this.labels[position] ??= text.replace(/^[\s\u200b]+|[\s\u200b]+$/g, '');
    return position;
  };
}
