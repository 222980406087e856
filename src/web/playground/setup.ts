/** The page's first column: data, task, model and settings. Together they make a job for the worker. */
import type { Reference } from '../../factorization/language/model.js';
import { parseModel } from '../../factorization/solvers/vocabulary.js';
import { element } from '../draw/dom.js';
import { structureOf, type Structure } from '../summary/structure.js';
import { call } from './client.js';
import { byId } from './controls.js';
import { Editor } from './editor.js';
import { EXAMPLES } from './examples.js';
import { rolesOf, type Job, type Task } from './job.js';
import type { Link } from './link.js';
import { FIRST_SIZE, Settings } from './settings.js';
import type { Source } from './source.js';
import { LackOfData, NEEDS, Sources } from './sources.js';
import { stemOf, suggestModel, suggestSize } from './suggest.js';
import type { Arrangement } from './worker/arrange.js';

export class Setup {
  readonly editor: Editor;
  readonly settings: Settings;
  private readonly sources: Sources;
  private example?: string;
  /** Until the visitor writes a model, one is suggested for their files. */
  private hasOwnModel = false;
  /** The link that was opened. It says what the next files are for. */
  private link?: Link;
  /** Changes of data take turns. This settles when all so far have been made, and fails if the last did. */
  private changes = Promise.resolve();
  private readonly buttons = Object.entries(EXAMPLES).map(([value, { title }]) =>
    element('button', { value, onclick: () => this.openExample(value) }, title),
  );

  /** `onData` hears of each change of data or task as it starts, and `onEdit` of all others. */
  constructor(private readonly events: { onData(): void; onEdit(): void }) {
    const { onEdit } = events;
    this.settings = new Settings({
      onEdit,
      onTask: () => this.pickTask(this.settings.task),
      onColumns: () => this.change(() => {}),
    });
    this.editor = new Editor(() => {
      this.hasOwnModel = this.editor.text.trim() !== '';
      onEdit();
    });
    this.sources = new Sources({
      onRename: () => (this.suggest(), onEdit()),
      onChange: () => this.change(() => {}),
      onPart: (source) => this.change(() => this.sources.all.length === 1 && this.arrange([source])),
      onRemove: (source) => {
        byId('files').focus({ preventScroll: true });
        this.change(() => this.sources.keep((each) => each !== source));
      },
    });
    byId('examples').append(...this.buttons);
  }

  get task(): Task {
    return this.settings.task;
  }

  get hasData(): boolean {
    return this.sources.all.length > 0;
  }

  openExample(name: string): void {
    this.open({ ...EXAMPLES[name].setup, example: name });
  }

  /** An example brings its files, and its model if the link has none. */
  open(link: Link): void {
    this.change(async () => {
      this.startOver(link);
      if (!link.example) return;
      const { model = '', files } = await EXAMPLES[link.example].load();
      if (!link.model) this.write(model);
      const fresh = files.map((file) => this.sources.add(file));
      await this.arrange(fresh, true);
    });
  }

  /** The visitor's first files replace an example. */
  add(files: readonly File[], model?: File): void {
    this.change(async () => {
      if (this.example) this.startOver();
      if (model) {
        if (this.task !== 'factorize') this.settings.preset('factorize');
        for (const source of this.sources.all) source.role = undefined;
        this.write(await model.text());
      }
      const fresh = files.map((file) => this.sources.add(file));
      if (fresh.length) await this.arrange(fresh, model ? true : undefined);
    });
  }

  /** Leaves no data and no model. */
  clear(): void {
    this.change(() => this.startOver());
  }

  /** Throws at a mistake in the model's text. */
  structure(): Structure {
    const structure = structureOf(parseModel(this.editor.text), [...this.sources.names, ...this.linkedNames]);
    this.settings.showSizes(structure.hidden);
    return structure;
  }

  /** Waits until no change of data is under way. */
  async settled(): Promise<void> {
    for (let last; last !== this.changes;) await (last = this.changes).catch(() => {});
    await this.changes;
  }

  /** Throws if there is none yet. */
  async job(): Promise<Job> {
    await this.settled();
    const { task, options, columns } = this.settings;
    const isFactorizing = task === 'factorize';
    const inputs = (isFactorizing ? this.tensors() : this.sources.tablesFor(task)).map((source) =>
      source.requireInput(),
    );
    return { task, inputs, options, columns, model: isFactorizing ? this.editor.text : '', sizes: this.settings.sizes };
  }

  /** What an edit can change, as text to compare. */
  state(exceptSizeOf?: string): string {
    return JSON.stringify([this.editor.text, this.sources.names, this.settings.state(exceptSizeOf)]);
  }

  toLink(): Link {
    const { task, options } = this.settings;
    const model = task === 'factorize' ? this.editor.text : '';
    const data = (model.trim() ? this.needs(this.structure()) : []).map(({ name }) => {
      const source = this.sources.all.find((each) => each.name === name);
      return [name, (source ? source.absent : this.link?.data[name]) ?? 'any'];
    });
    return { task, example: this.example, model, sizes: this.settings.sizes, options, data: Object.fromEntries(data) };
  }

  private get linkedNames(): string[] {
    return Object.keys(this.link?.data ?? {});
  }

  /** The tensors that the model takes from files, its first observation first. */
  private needs({ observations, operands }: Structure): Reference[] {
    return [...observations, ...operands.filter(({ isKnown }) => isKnown)];
  }

  private tensors(): Source[] {
    if (!this.editor.text.trim()) {
      for (const source of this.sources.all) source.requireInput();
      if (this.hasData) throw new Error('there is no model; write one, or press Fit for a suggestion');
      throw new LackOfData(`Drop ${NEEDS.factorize}, or pick an example.`);
    }
    return this.sources.tensorsFor(this.needs(this.structure()));
  }

  private change(work: () => unknown): void {
    const made = async (): Promise<void> => {
      await work();
      await this.read();
    };
    this.changes = this.changes.then(made, made);
    this.events.onData();
  }

  private startOver(link?: Link): void {
    this.sources.keep(() => false);
    this.link = link;
    this.example = link?.example;
    this.write(link?.model ?? '');
    this.settings.preset(link?.task ?? 'factorize', link);
    for (const button of this.buttons) button.ariaPressed = `${button.value === this.example}`;
    byId('sources').classList.toggle('example', this.example !== undefined);
    byId('about').textContent = this.example ? EXAMPLES[this.example].about : '';
  }

  private write(model: string): void {
    this.editor.text = model;
    this.hasOwnModel = model.trim() !== '';
  }

  /** A task that is picked waits for its files, as one from a link does. */
  private pickTask(task: Task): void {
    this.change(async () => {
      this.settings.preset(task);
      this.link = { task, model: '', sizes: {}, options: {}, data: this.link?.data ?? {} };
      if (this.hasData) this.settings.preset(task, await this.arrange(this.sources.all, true));
    });
  }

  /** The model's names, and the tensors that it takes. A model with a mistake has none. */
  private wishes(): { mentioned: string[]; needs: Reference[] } {
    try {
      const structure = this.hasOwnModel && this.task === 'factorize' ? this.structure() : undefined;
      const mentioned = structure ? [...structure.observations, ...structure.operands].map(({ name }) => name) : [];
      return { mentioned, needs: structure ? this.needs(structure) : [] };
    } catch {
      return { mentioned: [], needs: [] };
    }
  }

  /** Whether the task is waiting for these files, so that no other is to be guessed from them. */
  private awaits(fresh: readonly Source[]): boolean {
    const { mentioned, needs } = this.wishes();
    return (
      (this.link !== undefined && !this.example && fresh.length === this.sources.all.length) ||
      needs.some(({ name }) => !this.sources.names.includes(name)) ||
      fresh.some(({ file }) => mentioned.includes(stemOf(file)))
    );
  }

  /** Gives the files their roles and, unless the task `isSettled`, takes the one that they call for. */
  private async arrange(fresh: Source[], isSettled = this.awaits(fresh)): Promise<Arrangement> {
    const earlier = this.sources.all.filter((source) => !fresh.includes(source));
    const [inputs, before] = [fresh, earlier].map((some) => some.map(({ input }) => input));
    const found = await call('arrange', { fresh: inputs, earlier: before, task: this.task, isSettled });
    const staying = earlier.filter(({ id }) => found.roles.has(id));
    if (!staying.some(({ role }) => role === 'ratings')) this.settings.columns = found.columns ?? {};
    // Settings go with the data that they were for, or with a model that the visitor wrote.
    const keepsSettings =
      found.task === this.task && (staying.length > 0 || (this.task === 'factorize' && this.hasOwnModel));
    if (!isSettled && !keepsSettings) {
      this.settings.preset(found.task, found);
      this.link = undefined;
    }
    this.sources.keep(({ id }) => found.roles.has(id));
    for (const source of this.sources.all) source.role = found.roles.get(source.id);
    return found;
  }

  private async read(): Promise<void> {
    const { task, sources } = this;
    const readAll = (): Promise<unknown> => Promise.all(sources.all.map((source) => source.read(rolesOf(task))));
    await readAll();
    const main = sources.all.find(({ role }) => role === rolesOf(task)[0]);
    this.settings.showColumns(main?.loaded?.table);
    if (task !== 'factorize') return;
    const { mentioned, needs } = this.wishes();
    sources.name(mentioned, needs);
    for (const source of sources.all) {
      const absent = this.link?.data[source.name];
      if (absent === 'zero' || absent === 'missing') source.absent ??= absent;
    }
    await readAll();
    this.suggest();
  }

  /** Writes a model for the tensors, unless the visitor has their own. */
  suggest(): void {
    if (this.hasOwnModel || this.task !== 'factorize') return;
    const tensors = this.sources.all.flatMap(({ name, loaded, absent }) =>
      loaded?.tensor ? [{ ...loaded.tensor, name, absent }] : [],
    );
    this.editor.text = suggestModel(tensors);
    if (tensors.length && !('r' in this.settings.sizes)) this.settings.setSize('r', suggestSize(tensors, FIRST_SIZE));
  }
}
