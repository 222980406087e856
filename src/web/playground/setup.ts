/** The page's first column: data, model and settings. Together they make a task for the worker. */
import { parseModel } from '../../factorization/solvers/vocabulary.js';
import type { Absent } from '../../tensor/types.js';
import { element } from '../draw/dom.js';
import { structureOf, type Structure } from '../summary/structure.js';
import { byId } from './controls.js';
import { Editor } from './editor.js';
import { EXAMPLES, type Example } from './examples.js';
import { failureOf } from './protocol.js';
import { Settings } from './settings.js';
import { Source } from './source.js';
import { identifier, suggestModel } from './suggest.js';
import type { Task } from './worker/services.js';

export class Setup {
  readonly editor: Editor;
  readonly settings: Settings;
  private sources: Source[] = [];
  private example?: Example;
  /** Until the visitor writes a model, one is suggested for their files. */
  private hasOwnModel = false;
  private readonly buttons = EXAMPLES.map((example) =>
    element('button', { onclick: () => this.open(example) }, example.title),
  );

  constructor(
    private readonly onChange: () => void,
    private readonly onStartOver: () => void,
  ) {
    this.settings = new Settings(onChange);
    this.editor = new Editor(() => {
      this.hasOwnModel = this.editor.text.trim() !== '';
      onChange();
    });
    byId('examples').append(...this.buttons);
  }

  async open(example: Example): Promise<void> {
    this.startOver(example);
    try {
      const { model, files } = await example.load();
      if (this.example !== example || this.sources.length) return;
      this.editor.text = model;
      for (const file of files) this.add(file, example.absent);
    } catch (error) {
      this.editor.mark(failureOf(error));
    }
  }

  /** The visitor's first file replaces the example, and later ones join it. */
  addData(file: File): void {
    if (this.example) this.startOver();
    this.add(file);
  }

  setModel(text: string): void {
    if (this.example) this.startOver();
    this.editor.text = text;
    this.hasOwnModel = true;
    this.onChange();
  }

  /** Throws at a mistake in the model's text. */
  structure(): Structure {
    if (!this.editor.text.trim()) throw new Error('there is no model yet; add data, or pick an example');
    const structure = structureOf(
      parseModel(this.editor.text),
      this.sources.map(({ name }) => name),
    );
    this.settings.showSizes(structure.hidden);
    return structure;
  }

  async task(): Promise<Task> {
    await Promise.all(this.sources.map(({ reading }) => reading));
    const { observations, operands } = this.structure();
    const used = this.sources.filter(({ name }) => [...observations, ...operands].some((each) => each.name === name));
    const twin = used.find((source) => source !== used.find(({ name }) => name === source.name));
    if (twin) throw new Error(`two files are named ${twin.name}; under Data, rename or remove one`);
    const data = used.map((source): [string, number] => [source.name, source.requireHandle()]);
    return { model: this.editor.text, data, ...this.settings.options };
  }

  private startOver(example?: Example): void {
    for (const source of this.sources) this.remove(source);
    this.example = example;
    this.hasOwnModel = false;
    this.editor.text = '';
    this.settings.preset(example?.method ?? 'auto', example?.rank);
    this.buttons.forEach((button, n) => (button.ariaPressed = `${EXAMPLES[n] === example}`));
    byId('about').textContent = example?.about ?? '';
    this.onStartOver();
  }

  private add(file: File, absent?: Absent): void {
    const name = identifier(
      file.name.split('.')[0],
      this.sources.map((source) => source.name),
    );
    const onRemove = (source: Source): void => {
      this.remove(source);
      byId('files').focus();
      this.dataChanged();
    };
    const source = new Source(file, name, absent, { onChange: () => this.dataChanged(), onRemove });
    this.sources.push(source);
    byId('sources').append(source.card);
  }

  private remove(source: Source): void {
    this.sources = this.sources.filter((other) => other !== source);
    source.card.remove();
    void source.release();
  }

  private dataChanged(): void {
    const tensors = this.sources.flatMap(({ name, loaded, absent }) => (loaded ? [{ name, loaded, absent }] : []));
    if (!this.example && !this.hasOwnModel) this.editor.text = suggestModel(tensors);
    this.onChange();
  }
}
