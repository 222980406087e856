/** The sizes of the hidden indices, and the options of the fit. */
import type { MethodName } from '../../factorization/problem/settings.js';
import { settingsOf } from '../../factorization/run/options.js';
import { METHOD_NAMES } from '../../factorization/solvers/methods.js';
import { BACKENDS } from '../../kernels/open.js';
import { field, fill } from '../draw/dom.js';
import { byId, choice, wholeNumber } from './controls.js';
import type { Task } from './worker/services.js';

const FIRST_SIZE = 4;

export class Settings {
  /** Kept when an index leaves the model, since a slip in typing makes it leave for a moment. */
  private readonly sizes = new Map<string, HTMLInputElement>();
  /** Of the hidden indices, for comparing sizes. */
  readonly indexChoice = choice([]);
  private hidden: readonly string[] = [];
  private readonly method = choice(METHOD_NAMES);
  private readonly backend = choice(BACKENDS.filter((name) => name !== 'native'));
  private readonly iterations = wholeNumber(settingsOf({}).iterations);
  private readonly seed = wholeNumber(settingsOf({}).seed, 0);

  constructor(private readonly onChange: () => void) {
    const fields = Object.entries({
      Sweeps: this.iterations,
      Seed: this.seed,
      Method: this.method,
      'Back end': this.backend,
    });
    byId('settings').append(...fields.map(([name, control]) => field(name, control)));
    byId('settings').oninput = onChange;
  }

  preset(method: MethodName, rank = FIRST_SIZE): void {
    this.method.value = method;
    this.setSize('r', rank);
  }

  setSize(index: string, size: number): void {
    this.inputOf(index).value = `${size}`;
    this.onChange();
  }

  showSizes(hidden: readonly string[]): void {
    if (hidden.join() === this.hidden.join()) return;
    this.hidden = hidden;
    fill(this.indexChoice, ...hidden.map((index) => new Option(index)));
    fill(byId('sizes'), ...hidden.map((index) => field(`Size of ${index}`, this.inputOf(index))));
  }

  get options(): Omit<Task, 'model' | 'data'> {
    return {
      sizes: Object.fromEntries(this.hidden.map((index) => [index, Number(this.inputOf(index).value)])),
      method: this.method.value as MethodName,
      backend: this.backend.value as Task['backend'],
      iterations: Number(this.iterations.value),
      seed: Number(this.seed.value),
    };
  }

  private inputOf(index: string): HTMLInputElement {
    if (!this.sizes.has(index)) this.sizes.set(index, wholeNumber(FIRST_SIZE));
    return this.sizes.get(index)!;
  }
}
