/** One file of data, with its card: its name in the model, what was read, and how to read it otherwise. */
import type { ReadOptions } from '../../io/options.js';
import { formatShape } from '../../tensor/shape.js';
import type { Absent } from '../../tensor/types.js';
import { box, element, field, fill, formatNumber, hint } from '../draw/dom.js';
import { warningList } from '../draw/results.js';
import { call } from './client.js';
import { choice, errorNote } from './controls.js';
import { isNumbered } from './suggest.js';
import type { Loaded } from './worker/tensors.js';

const AUTO = 'auto';
const yes = (text: string): boolean => text === 'yes';

/** Named as the readers' messages name them. */
const READ_FIELDS: Partial<
  Record<keyof ReadOptions, { choices?: string[]; example?: string; parse?: (text: string) => unknown }>
> = {
  axes: { example: 'user, item', parse: (text) => text.split(',').map((column) => column.trim()) },
  value: { example: 'rating' },
  count: { choices: ['yes', 'no'], parse: yes },
  repeated: { choices: ['sum', 'mean', 'first', 'last'] },
  layout: { choices: ['long', 'wide'] },
  header: { choices: ['yes', 'no'], parse: yes },
  headerRows: { example: '1', parse: Number },
  totals: { choices: ['yes', 'no'], parse: yes },
  dates: { choices: ['day-first', 'month-first'] },
  rowNames: { choices: ['yes', 'no'], parse: yes },
  skip: { example: '0', parse: Number },
  delimiter: { example: 'tab' },
  decimal: { choices: ['.', ','] },
  encoding: { example: 'utf-8' },
  array: { example: 'X, or a sheet' },
  indexBase: { choices: ['0', '1'], parse: Number },
};

function describe({ shape, axes, entries, missing }: Loaded): string {
  const sizes =
    axes && !axes.some(isNumbered)
      ? shape.map((size, axis) => `${formatNumber(size)} ${axes[axis]}`).join(' × ')
      : formatShape(shape);
  return [
    sizes,
    entries !== undefined && `${formatNumber(entries)} listed`,
    missing && `${formatNumber(missing)} missing`,
  ]
    .filter(Boolean)
    .join(', ');
}

let groups = 0;

export class Source {
  readonly card: HTMLElement;
  loaded?: Loaded;
  /** Settles when the latest reading has. */
  reading = Promise.resolve();
  private readonly nameInput: HTMLInputElement;
  private readonly found = box('stack');
  private readonly absentChoice: HTMLElement;
  private readonly options: Record<string, unknown> = {};

  constructor(
    readonly file: File,
    name: string,
    public absent: Absent | undefined,
    private readonly events: { onChange(): void; onRemove(source: Source): void },
  ) {
    const ariaLabel = `Name of ${file.name} in the model`;
    this.nameInput = element('input', { value: name, ariaLabel, spellcheck: false, oninput: events.onChange });
    const remove = element('button', { ariaLabel: `Remove ${file.name}`, onclick: () => events.onRemove(this) }, '×');
    this.absentChoice = this.absentRadios();
    this.card = element(
      'li',
      { className: 'source' },
      box('row', this.nameInput, element('span', { className: 'hint file' }, file.name), remove),
      this.found,
      this.absentChoice,
      element('details', {}, element('summary', {}, 'Reading options'), box('fields', ...this.readFields())),
    );
    this.read();
  }

  get name(): string {
    return this.nameInput.value.trim();
  }

  /** The worker's number for the tensor. */
  requireHandle(): number {
    if (!this.loaded) throw new Error(`${this.file.name} could not be read; see its message under Data`);
    if (this.loaded.entries !== undefined && !this.absent) {
      throw new Error(
        `${this.file.name} lists only some cells; under Data, say whether the others are zero or missing`,
      );
    }
    return this.loaded.handle;
  }

  async release(): Promise<void> {
    await this.reading;
    if (this.loaded) await call('forget', this.loaded.handle);
  }

  private absentRadios(): HTMLElement {
    const name = `absent-${groups++}`;
    const radios = (['zero', 'missing'] as const).map((absent) => {
      const onchange = (): void => {
        this.absent = absent;
        this.read();
      };
      const title = absent === 'zero' ? 'As in counts of events' : 'As in ratings';
      return element(
        'label',
        { title },
        element('input', { type: 'radio', name, checked: absent === this.absent, onchange }),
        absent,
      );
    });
    const ariaLabel = `Unlisted cells of ${this.file.name}`;
    return element(
      'div',
      { className: 'row absent', role: 'radiogroup', ariaLabel, hidden: true },
      'Unlisted cells are',
      ...radios,
    );
  }

  private readFields(): HTMLElement[] {
    return Object.entries(READ_FIELDS).map(([name, { choices, example, parse = String }]) => {
      const control = choices ? choice([AUTO, ...choices]) : element('input', { placeholder: example });
      control.onchange = () => {
        this.options[name] = ['', AUTO].includes(control.value) ? undefined : parse(control.value);
        this.read();
      };
      return field(name, control);
    });
  }

  private read(): void {
    const request = { file: this.file, options: { ...this.options, absent: this.absent } };
    fill(this.found, hint('Reading…'));
    this.reading = this.release().then(async () => {
      try {
        this.loaded = await call('read', request);
        const { entries, meaning } = this.loaded;
        this.absentChoice.hidden = entries === undefined;
        fill(
          this.found,
          hint(describe(this.loaded)),
          meaning && hint(`Read as ${meaning}`),
          warningList(this.loaded.warnings),
        );
      } catch (error) {
        this.loaded = undefined;
        fill(this.found, errorNote(error));
      }
    });
    void this.reading.then(this.events.onChange);
  }
}
