/** The flags with which every command reads files. */
import type { Command } from 'commander';
import { flagOf } from '../../io/messages.js';
import { FORMATS, type ReadOptions } from '../../io/options.js';
import type { InternalReadOptions } from '../../io/reading.js';
import { checkChoice, listOf, PolyadError, show } from '../../base/errors.js';
import { noteReading, repeatedFlag, warn } from './output.js';

interface ReadFlag {
  argument: string;
  help: string;
  parse?: (text: string, flag: string) => unknown;
}

const yesOrNo = (text: string, flag: string): boolean => checkChoice(flag, text, ['yes', 'no']) === 'yes';
const whole = (text: string): number | string => (/^\d+$/.test(text) ? Number(text) : text);

const READ_FLAGS = {
  absent: { argument: 'zero|missing', help: 'what the unlisted cells of a sparse file are' },
  repeated: { argument: 'rule', help: 'for a cell given twice: sum, mean, first, last or error' },
  axes: {
    argument: 'columns',
    help: 'columns that label the axes, by name or position from 1, with commas between',
    parse: (text) => text.split(','),
  },
  value: { argument: 'column', help: 'column that holds the number, or "none" to count rows' },
  layout: { argument: 'long|wide', help: 'one entry a row, or a matrix' },
  header: { argument: 'yes|no', help: 'whether the first row names the columns', parse: yesOrNo },
  headerRows: { argument: 'n', help: 'rows that the header has', parse: whole },
  rowNames: { argument: 'yes|no', help: 'whether the first column of a matrix names the rows', parse: yesOrNo },
  totals: { argument: 'yes|no', help: 'whether what looks like a total is one, and is left out', parse: yesOrNo },
  dates: { argument: 'order', help: 'how 03/04/2024 is meant: day-first or month-first' },
  idColumn: { argument: 'column', help: 'column of a side table that holds the ids' },
  unrated: { argument: 'blank|zero', help: 'how a matrix of ratings marks what is not rated' },
  skip: { argument: 'lines', help: 'lines above the table', parse: whole },
  delimiter: { argument: 'text', help: 'what separates fields: a text, "tab" or "space"' },
  decimal: { argument: 'mark', help: 'decimal mark: "." or ","' },
  encoding: { argument: 'name', help: 'text encoding, such as windows-1251' },
  indexBase: { argument: '0|1', help: 'first position in a .tns file', parse: whole },
  format: { argument: 'name', help: listOf(FORMATS) },
} satisfies Partial<Record<keyof ReadOptions, ReadFlag>>;

/** The values that commander collects for the flags of `addReadFlags`. */
export type ReadFlags = Partial<Record<keyof typeof READ_FLAGS, string[]>>;

const entries = Object.entries(READ_FLAGS) as [keyof ReadFlags, ReadFlag][];

type FlagName = keyof ReadFlags;
/** Those that any table has a use for, and those that only a tensor has. */
export const TABLE_FLAGS: readonly FlagName[] = [
  'header',
  'headerRows',
  'totals',
  'dates',
  'skip',
  'delimiter',
  'decimal',
  'encoding',
  'format',
];
const TENSOR_FLAGS: readonly FlagName[] = ['absent', 'repeated', 'axes', 'value', 'layout', 'rowNames', 'indexBase'];

/** Adds reading flags, but for any that the command has defined for itself. */
export function addReadFlags(
  command: Command,
  names: readonly FlagName[] = [...TENSOR_FLAGS, ...TABLE_FLAGS],
  heading = 'Reading files (put NAME= before a value to set it for one tensor):',
): Command {
  for (const [name, { argument, help }] of entries) {
    if (!names.includes(name) || command.options.some((own) => own.long === flagOf(name))) continue;
    const flag = command.createOption(`${flagOf(name)} <${argument}>`, help).argParser<string[]>(repeatedFlag);
    command.addOption(flag.helpGroup(heading));
  }
  return command;
}

function settingsOf(values: unknown): { tensor?: string; text: string }[] {
  return (Array.isArray(values) ? values : []).map((value: string) => {
    const match = /^([\p{L}_][\p{L}\p{N}_]*)=(.+)$/su.exec(value);
    return match ? { tensor: match[1], text: match[2] } : { text: value };
  });
}

/** Refuses a flag such as `--absent Y=zero` when no tensor is called `Y`. */
export function checkReadFlags(flags: ReadFlags, tensorNames: readonly string[]): void {
  for (const [name] of entries) {
    const stray = settingsOf(flags[name]).find(({ tensor }) => tensor && !tensorNames.includes(tensor));
    if (!stray) continue;
    const known = tensorNames.length ? `use ${listOf(tensorNames)}` : 'leave the name out';
    throw new PolyadError(`${flagOf(name)} names ${show(stray.tensor)}, which is not among the data; ${known}`);
  }
}

/** The options for one file. A value given for `tensorName` goes before one given for all. Warnings are printed. */
export function readOptions(flags: ReadFlags, tensorName?: string): InternalReadOptions {
  const options: Record<string, unknown> = { onWarning: (message: string) => warn([message]), onRead: noteReading };
  for (const [name, { parse }] of entries) {
    const settings = settingsOf(flags[name]);
    const setting =
      settings.findLast(({ tensor }) => tensor === tensorName) ?? settings.findLast(({ tensor }) => !tensor);
    if (!setting) continue;
    if (name === 'value' && setting.text === 'none') options.count = true;
    else options[name] = parse ? parse(setting.text, flagOf(name)) : setting.text;
  }
  return options;
}
