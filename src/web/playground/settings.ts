/** The sizes of the hidden indices, the options of each task, and the roles of a table's columns. */
import { element, field, fill } from '../draw/dom.js';
import { byId, choice, wholeNumber } from './controls.js';
import { isRecommending, TASKS, type Columns, type Job, type Options, type Task } from './job.js';
import { OPTION_FIELDS, spell, valueOf } from './options.js';
import type { TableFacts } from './worker/inputs.js';

export const FIRST_SIZE = 4;

type Control = HTMLInputElement | HTMLSelectElement;

/** Each role of a column: its label, and what the library takes for "there is none", if it may be so. */
function columnRoles(task: Task): Record<string, [label: string, none?: 'none' | false]> {
  if (task === 'series') return { time: ['Times', 'none'], series: ['Names of series'] };
  if (!isRecommending(task)) return {};
  const rating: [string, false?] = task === 'clicks' ? ['Count', false] : ['Rating'];
  return { user: ['User'], item: ['Item'], rating, time: ['Time', false] };
}

export class Settings {
  /** Kept when an index leaves the model, since a slip in typing makes it leave for a moment. */
  private readonly sizeInputs = new Map<string, HTMLInputElement>();
  /** Of the hidden indices, for comparing sizes. */
  readonly indexChoice = choice([]);
  private hidden: readonly string[] = [];
  private readonly taskChoice = byId<HTMLSelectElement>('task');
  private controls = new Map<string, Control>();
  columns: Columns = {};

  constructor(private readonly events: { onEdit(): void; onTask(): void; onColumns(): void }) {
    this.taskChoice.append(...Object.entries(TASKS).map(([task, title]) => new Option(title, task)));
    this.taskChoice.onchange = events.onTask;
    byId('settings').oninput = events.onEdit;
    this.preset('factorize');
  }

  get task(): Task {
    return this.taskChoice.value as Task;
  }

  /** Puts every setting back, but for those given. */
  preset(task: Task, { options = {}, sizes = {} }: Partial<Pick<Job, 'options' | 'sizes'>> = {}): void {
    this.taskChoice.value = document.body.dataset.task = task;
    const fields = Object.entries(OPTION_FIELDS[task]).map(([name, { label, choices, usual }]) => {
      const control = choices
        ? choice(choices.map(spell))
        : element('input', { inputMode: 'decimal', placeholder: usual, autocomplete: 'off' });
      if (name in options) control.value = spell(options[name]);
      return { name, label, control };
    });
    this.controls = new Map(fields.map(({ name, control }) => [name, control]));
    fill(byId('options'), ...fields.map(({ label, control }) => field(label, control)));
    this.sizeInputs.clear();
    this.showSizes([]);
    for (const [index, size] of Object.entries(sizes)) this.setSize(index, size);
  }

  setSize(index: string, size: number): void {
    this.inputOf(index).value = `${size}`;
  }

  showSizes(hidden: readonly string[]): void {
    if (hidden.join() === this.hidden.join()) return;
    this.hidden = hidden;
    fill(this.indexChoice, ...hidden.map((index) => new Option(index)));
    fill(byId('sizes'), ...hidden.map((index) => field(`Size of ${index}`, this.inputOf(index))));
  }

  /** A column goes by its name if that finds it, and else by its position. */
  showColumns(table: TableFacts | undefined): void {
    const { columns: names = [], hasHeader } = table ?? {};
    const isPlain = (name: string): boolean =>
      Boolean(hasHeader && name && name !== 'none') && names.indexOf(name) === names.lastIndexOf(name);
    const fields = Object.entries(table ? columnRoles(this.task) : {}).map(([role, [label, none]]) => {
      const values = [undefined, ...names.map((name, n) => (isPlain(name) ? name : `${n + 1}`)), none];
      const control = choice(['auto', ...names, ...(none === undefined ? [] : ['none'])]);
      control.selectedIndex = Math.max(0, values.indexOf(this.columns[role] as string));
      const take = (): void => {
        const { [role]: _earlier, ...others } = this.columns;
        const value = values[control.selectedIndex];
        this.columns = value === undefined ? others : { ...others, [role]: value };
      };
      take();
      control.onchange = () => (take(), this.events.onColumns());
      return field(label, control);
    });
    fill(byId('columns'), ...fields);
    byId('column-roles').hidden = !fields.length;
  }

  get sizes(): Job['sizes'] {
    return Object.fromEntries(this.hidden.map((index) => [index, Number(this.inputOf(index).value)]));
  }

  /** Those that are not left to the library. Throws at one that it would refuse. */
  get options(): Options {
    const given = Object.entries(OPTION_FIELDS[this.task]).flatMap(([name, option]) => {
      const text = this.controls.get(name)!.value.trim();
      const value = valueOf(option, text);
      if (!text || value === option.choices?.[0]) return [];
      if (!option.accepts(value)) throw new Error(`"${option.label}" must be ${option.expected}, not "${text}"`);
      return [[name, value]];
    });
    return Object.fromEntries(given);
  }

  /** All that is typed here, for telling whether it has changed. */
  state(exceptSizeOf?: string): unknown {
    const sizes = [...this.sizeInputs].filter(([index]) => index !== exceptSizeOf);
    return [...sizes, ...this.controls].map(([name, { value }]) => [name, value]);
  }

  private inputOf(index: string): HTMLInputElement {
    if (!this.sizeInputs.has(index)) this.sizeInputs.set(index, wholeNumber(FIRST_SIZE));
    return this.sizeInputs.get(index)!;
  }
}
