/** The page's files, and which of them a model or a task takes under which name. */
import { listOf } from '../../base/errors.js';
import { formatReference, type Reference } from '../../factorization/language/model.js';
import { call } from './client.js';
import { byId } from './controls.js';
import { rolesOf, type Task } from './job.js';
import { Source, type SourceEvents } from './source.js';
import { freeName, likeliestOf, stemOf } from './suggest.js';

/** No mistake has been made: the page waits for a file. */
export class LackOfData extends Error {}

export const NEEDS: Record<Task, string> = {
  factorize: 'a table or an array of numbers',
  ratings: 'a table of user, item and rating',
  clicks: 'a table of user and item, with or without a count',
  series: 'a table with a column of times, and a column for each series',
};

export class Sources {
  all: Source[] = [];

  constructor(private readonly events: SourceEvents) {}

  get names(): string[] {
    return this.all.map(({ name }) => name);
  }

  /** A file takes the place of one of the same name. */
  add(file: File): Source {
    this.keep((source) => source.file.name !== file.name);
    const source = new Source(file, this.events);
    this.all.push(source);
    byId('sources').append(source.card);
    return source;
  }

  keep(stays: (source: Source) => boolean): void {
    for (const source of this.all.filter((each) => !stays(each))) {
      source.card.remove();
      void call('forget', source.id);
    }
    this.all = this.all.filter(stays);
  }

  /**
   * Names the tensors that the model does not mention. One takes its file's name if the model has that, or else that of
   * a tensor that the model `needs`, or else a new one.
   */
  name(mentioned: readonly string[], needs: readonly Reference[]): void {
    const loose = (): Source[] => this.all.filter(({ name }) => !mentioned.includes(name));
    for (const source of loose()) {
      const stem = stemOf(source.file);
      if (mentioned.includes(stem) && !this.names.includes(stem)) source.name = stem;
    }
    for (const source of loose()) {
      const lacking = needs.filter(({ name }) => !this.names.includes(name));
      source.name =
        likeliestOf(lacking, source.loaded?.tensor)?.name ?? (source.name || freeName([...mentioned, ...this.names]));
    }
  }

  /** Throws if one is lacking. The cards of the others say that they are not used. */
  tensorsFor(needs: readonly Reference[]): Source[] {
    const lacking = needs.filter(({ name }) => !this.names.includes(name)).map(formatReference);
    if (lacking.length) {
      throw new LackOfData(
        `This model needs data for ${listOf(lacking, 'and')}. Drop a file for ${lacking.length > 1 ? 'each' : 'it'}: ` +
          'a table with a column for each index and one of values, or an array.',
      );
    }
    const used = needs.map(({ name }) => this.named(name)!);
    for (const source of this.all) source.card.classList.toggle('unused', !used.includes(source));
    return used;
  }

  tablesFor(task: Task): Source[] {
    const [main, ...sides] = rolesOf(task).map((role) => this.named(role));
    if (!main) throw new LackOfData(`This task needs ${NEEDS[task]}. Drop one.`);
    return [main, ...sides.filter((side) => side !== undefined)];
  }

  private named(name: string): Source | undefined {
    const [source, twin] = this.all.filter(({ input }) => input.name === name);
    if (twin) throw new Error(`${source.file.name} and ${twin.file.name} are both "${name}"; under Data, change one`);
    return source;
  }
}
