/** A setup as the fragment of a URL. It holds the model's text and the settings, and nothing that was read from a file. */
import { show } from '../../base/errors.js';
import { oneOf, wholeNumber, type Rule } from '../../base/options.js';
import type { Absent } from '../../tensor/types.js';
import { TASKS, type Job, type Task } from './job.js';
import { OPTION_FIELDS, spell, valueOf } from './options.js';

export interface Link extends Pick<Job, 'task' | 'model' | 'sizes' | 'options'> {
  example?: string;
  /** By name in the model, each tensor that it is given, and what that one's unlisted cells are. */
  data: Record<string, Absent | 'any'>;
}

/** A longer text is data in the wrong place, and would stall the editor. */
export const LONGEST_MODEL = 50_000;

/** The version comes last, so that a link that lost its end can be told. */
const END = 'v=1';

/** Chat programs end a link at some of the marks that `encodeURIComponent` leaves. */
const encode = (text: string): string =>
  encodeURIComponent(new TextDecoder().decode(new TextEncoder().encode(text))).replace(
    /[!'()*~]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );

export function writeLink({ task, example, model, sizes, data, options }: Link): string {
  const under = (prefix: string, values: object): [string, unknown][] =>
    Object.entries(values).map(([name, value]) => [prefix + name, value]);
  const parts = [
    ...under('', { task, ...(example && { example }), ...(model && { model }), ...options }),
    ...under('size.', sizes),
    ...under('data.', data),
  ];
  return `#${[...parts.map(([name, value]) => `${encode(name)}=${encode(spell(value))}`), END].join('&')}`;
}

function refuse(cause: string): never {
  throw new Error(`This link cannot be opened: ${cause}.`);
}

function partsOf(fragment: string): Map<string, string> {
  const parts = fragment.replace(/^#/, '').split('&');
  const last = parts.pop()!;
  if (last !== END) refuse(/^v=\d+$/.test(last) ? 'another version of the playground made it' : 'its end is missing');
  const pairs = parts.map((part) => {
    try {
      return /^([^=]+)=(.*)$/.exec(part)!.slice(1).map(decodeURIComponent) as [string, string];
    } catch {
      return refuse(`${show(part)} is damaged`);
    }
  });
  const named = new Map(pairs);
  return named.size === pairs.length ? named : refuse('it gives a setting twice');
}

export function readLink(fragment: string, examples: readonly string[]): Link {
  const parts = partsOf(fragment);
  function take<T>(name: string, rule: Rule, read: (text: string) => unknown = String): T {
    const text = parts.get(name) ?? refuse(`it has no ${name}`);
    parts.delete(name);
    return (rule.accepts(read(text)) ? read(text) : refuse(`${name} must be ${rule.expected}, not ${show(text)}`)) as T;
  }
  const takeAll = <T>(prefix: string, rule: Rule, read?: (text: string) => unknown): Record<string, T> =>
    Object.fromEntries(
      [...parts.keys()]
        .filter((name) => task === 'factorize' && name.startsWith(prefix))
        .map((name) => [name.slice(prefix.length), take<T>(name, rule, read)]),
    );

  const task = take<Task>('task', oneOf(Object.keys(TASKS)));
  const text = { expected: `at most ${LONGEST_MODEL} characters`, accepts: (x: string) => x.length <= LONGEST_MODEL };
  const fields = Object.entries(OPTION_FIELDS[task]).filter(([name]) => parts.has(name));
  const link: Link = {
    task,
    ...(parts.has('example') && { example: take<string>('example', oneOf(examples)) }),
    model: task === 'factorize' && parts.has('model') ? take('model', text) : '',
    sizes: takeAll('size.', wholeNumber(1), Number),
    data: takeAll('data.', oneOf(['zero', 'missing', 'any'])),
    options: Object.fromEntries(fields.map(([name, field]) => [name, take(name, field, (x) => valueOf(field, x))])),
  };
  for (const name of parts.keys()) refuse(`${show(name)} is no setting of this task`);
  return link;
}
