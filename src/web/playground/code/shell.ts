/** The commands that give what the page shows. */
import { flagOf } from '../../../io/messages.js';
import { splittingOf, type Input, type Job } from '../job.js';
import { spell } from '../options.js';
import { pathOf, word } from './quote.js';
import type { Comparison, Shown } from './shown.js';

const LINE_LENGTH = 88;

/** The parts on as few lines as read well. */
function command(...parts: (string | string[])[]): string {
  const [first, ...rest] = parts.flat();
  return rest.reduce((text, part) => {
    const used = text.length - text.lastIndexOf('\n');
    return used + part.length > LINE_LENGTH ? `${text} \\\n  ${part}` : `${text} ${part}`;
  }, `polyad ${first}`);
}

/** A value that starts with a dash must be joined to its flag. */
function flag(name: string, value: unknown): string {
  const text = spell(value);
  return `${flagOf(name)}${text.startsWith('-') ? '=' : ' '}${word(text)}`;
}

const flags = (values: object): string[] =>
  Object.entries(values).flatMap(([name, value]) =>
    value === undefined || value === false ? [] : value === true ? flagOf(name) : flag(name, value),
  );

const located = ({ file, options: { array } }: Input): string => pathOf(file) + (array ? `:${array}` : '');

function readFlags({ options: { array: _array, count, ...options } }: Input, prefix = ''): string[] {
  return Object.entries({ ...options, ...(count && { value: 'none' }) }).map(([name, value]) =>
    flag(name, prefix + spell(value)),
  );
}

function problem({ model, inputs, options }: Job, sizes: object): string[] {
  return [
    // A text with no space would be taken for a path.
    word(/\s/.test(model) ? model : `${model} `),
    ...inputs.flatMap((input) => [
      flag('data', `${input.name}=${located(input)}`),
      ...readFlags(input, `${input.name}=`),
    ]),
    ...Object.entries(sizes).map(([index, size]) => flag('size', `${index}=${size}`)),
    ...flags(options),
  ];
}

function factors({ origin }: Shown): string[] {
  if (origin instanceof File) return [command('report', word(pathOf(origin)))];
  return [command('fit', problem(origin, origin.sizes), '--out model.npz'), command('report model.npz')];
}

function lists({ origin, heldOut, list }: Shown): string[] {
  const listing = (path: string): string[] => (list ? [command('recommend', word(path), flags(list))] : []);
  if (origin instanceof File) return listing(pathOf(origin));
  const { columns = {}, feedback } = splittingOf(origin);
  const [ratings, ...sides] = origin.inputs;
  const fitting = [
    'ratings',
    word(located(ratings)),
    ...readFlags(ratings, 'train='),
    ...sides.flatMap((input) => [flag(input.name, located(input)), ...readFlags(input, `${input.name}=`)]),
    ...Object.entries(columns).map(([role, column]) =>
      column === false ? `--no-${role === 'time' ? 'time' : 'counts'}` : flag(`${role}Column`, column),
    ),
    ...flags({ feedback, ...origin.options }),
  ];
  return [
    command(fitting, '--out model.npz'),
    ...listing('model.npz'),
    ...(heldOut ? [command(fitting, flag('holdout', heldOut), feedback ? [] : '--no-lists')] : []),
  ];
}

function series({ origin }: Shown): string[] {
  const { inputs, columns, options } = origin as Job;
  const [input] = inputs;
  const how = [...readFlags(input), ...flags({ ...columns, ...options })];
  return [command('smooth', word(located(input)), how, '--out smoothed.csv')];
}

export const shellOf = (shown: Shown): string => `${{ factors, lists, series }[shown.kind](shown).join('\n')}\n`;

export const shellToCompare = ({ job, index, sizes, criterion }: Comparison): string =>
  `${command('select', problem(job, { ...job.sizes, [index]: sizes }), flags({ criterion }))}\n`;
