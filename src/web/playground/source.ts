/** One file of data, with its card: its name in the model or its role, what was read, and how to read it otherwise. */
import type { ReadOptions } from '../../io/options.js';
import { formatShape } from '../../tensor/shape.js';
import { cellCount } from '../../tensor/shape.js';
import type { Absent } from '../../tensor/types.js';
import { box, element, field, fill, formatNumber, hint } from '../draw/dom.js';
import { warningList } from '../draw/results.js';
import { call } from './client.js';
import { choice, errorNote } from './controls.js';
import { UNUSED, type Input } from './job.js';
import { failureOf } from './protocol.js';
import { readFieldsOf } from './read-fields.js';
import { isNumbered } from './suggest.js';
import type { Loaded } from './worker/inputs.js';

const AUTO = 'auto';

export const ABSENT_USES: Record<Absent, string> = { zero: 'counts of events', missing: 'measurements' };

/** A fit waits for the visitor to say what a file's unlisted cells are. */
export class AbsentQuestion extends Error {
  constructor(readonly source: Source) {
    super(`${source.file.name} lists only some cells. Are the others zero, or missing?`);
  }
}

function describe({ tensor, table }: Loaded): string {
  if (!tensor) return `${formatNumber(table!.rows)} rows, ${formatNumber(table!.columns.length)} columns`;
  const { shape, axes, entries, missing } = tensor;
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

export interface SourceEvents {
  onRename(): void;
  /** Its role, or the way to read it, has changed. */
  onChange(source: Source): void;
  /** Another sheet or array is other data. */
  onPart(source: Source): void;
  onRemove(source: Source): void;
}

let sources = 0;

export class Source {
  readonly id = sources++;
  readonly card = element('li', { className: 'source' });
  loaded?: Loaded;
  /** Of a table. A tensor has none. */
  role?: string;
  absent?: Absent;
  private failure?: string;
  private readonly nameInput: HTMLInputElement;
  private readonly roleChoice = choice([]);
  private readonly found = box('found', hint('Reading…'));
  private readonly partField = box('contents');
  private readonly absentChoice: HTMLElement;
  private readonly fields = box('fields');
  /** As typed, by option. */
  private readonly typed: Record<string, string> = {};

  constructor(
    readonly file: File,
    private readonly events: SourceEvents,
  ) {
    const ariaLabel = `Name of ${file.name} in the model`;
    this.nameInput = element('input', { ariaLabel, spellcheck: false, hidden: true, oninput: events.onRename });
    Object.assign(this.roleChoice, { ariaLabel: `Role of ${file.name}`, hidden: true });
    this.roleChoice.onchange = () => {
      this.role = this.roleChoice.value;
      events.onChange(this);
    };
    const remove = element('button', { ariaLabel: `Remove ${file.name}`, onclick: () => events.onRemove(this) }, '×');
    this.absentChoice = this.absentRadios();
    fill(
      this.card,
      box('row', element('b', { className: 'file' }, file.name), this.nameInput, this.roleChoice, remove),
      this.found,
      this.partField,
      this.absentChoice,
      element('details', {}, element('summary', {}, 'Reading options'), this.fields),
    );
  }

  /** In the model. */
  get name(): string {
    return this.nameInput.value.trim();
  }

  set name(name: string) {
    this.nameInput.value = name;
  }

  private get lacksCells(): boolean {
    const tensor = this.loaded?.tensor;
    return tensor?.entries !== undefined && tensor.entries < cellCount(tensor.shape);
  }

  get input(): Input {
    const given = Object.entries(readFieldsOf(this.role)).flatMap(([name, { parse = String }]) =>
      this.typed[name] ? [[name, parse(this.typed[name])]] : [],
    );
    const { role } = this;
    // The reader wants an answer even where no cell is unlisted.
    const absent = this.absent ?? (this.loaded?.tensor?.entries === undefined || this.lacksCells ? undefined : 'zero');
    const options: ReadOptions = Object.fromEntries([...given, ...(absent && !role ? [['absent', absent]] : [])]);
    return { id: this.id, name: role ?? this.name, file: this.file, options };
  }

  /** Throws unless it is ready for a fit. */
  requireInput(): Input {
    if (!this.loaded) throw new Error(this.failure);
    if (this.lacksCells && !this.absent) throw new AbsentQuestion(this);
    return this.input;
  }

  setAbsent(absent: Absent): void {
    this.absent = absent;
    this.events.onChange(this);
  }

  /** Reads it as a table if it has one of these roles, and else as a tensor. */
  async read(roles: readonly string[]): Promise<void> {
    const { role } = this;
    [this.nameInput.hidden, this.roleChoice.hidden] = [role !== undefined, role === undefined];
    fill(this.roleChoice, ...[...roles, UNUSED].map((each) => new Option(each, each, false, each === role)));
    if (this.fields.dataset.role !== `${role}`) this.showFields();
    try {
      this.loaded = await call(role ? 'describeTable' : 'describeTensor', this.input);
      const { tensor, warnings } = this.loaded;
      fill(
        this.found,
        hint(describe(this.loaded)),
        tensor?.meaning && box('hint meaning', `Read as ${tensor.meaning}`),
        warningList(warnings),
      );
      this.showParts(this.loaded.parts);
    } catch (error) {
      [this.loaded, this.failure] = [undefined, failureOf(error).message];
      fill(this.found, errorNote(error));
    }
    this.absentChoice.hidden = !this.lacksCells;
    for (const radio of this.absentChoice.querySelectorAll('input')) radio.checked = radio.value === this.absent;
  }

  private showParts(parts: Loaded['parts']): void {
    if (!parts || this.partField.querySelector('select')?.value === parts.chosen) return;
    const control = choice(parts.all, parts.chosen);
    control.onchange = () => {
      this.typed.array = control.value;
      this.showFields();
      this.events.onPart(this);
    };
    fill(this.partField, field(/\.xls[xm]$/i.test(this.file.name) ? 'Sheet' : 'Array', control));
  }

  private absentRadios(): HTMLElement {
    const name = `absent-${this.id}`;
    const radios = (['zero', 'missing'] as const).map((value) => {
      const radio = element('input', { type: 'radio', name, value, onchange: () => this.setAbsent(value) });
      return element('label', { title: `As in ${ABSENT_USES[value]}` }, radio, value);
    });
    const ariaLabel = `Unlisted cells of ${this.file.name}`;
    return element(
      'div',
      { className: 'row absent', role: 'radiogroup', ariaLabel, hidden: true },
      'Unlisted cells are',
      ...radios,
    );
  }

  private showFields(): void {
    const fields = Object.entries(readFieldsOf(this.role)).map(([name, { choices, example }]) => {
      const control = choices ? choice([AUTO, ...choices]) : element('input', { placeholder: example });
      if (this.typed[name]) control.value = this.typed[name];
      control.onchange = () => {
        this.typed[name] = choices && control.value === AUTO ? '' : control.value;
        this.events.onChange(this);
      };
      return field(name, control);
    });
    fill(this.fields, ...fields).dataset.role = `${this.role}`;
  }
}
