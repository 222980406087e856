import type { Command } from 'commander';
import type { Inspection } from '../../io/inspect.js';
import { show } from '../../base/errors.js';
import { formatShape } from '../../tensor/shape.js';
import { print, printJson, table } from '../shared/output.js';
import { addReadFlags, checkReadFlags, readOptions, type ReadFlags } from '../shared/read-flags.js';

const rounded = (value: number): number => Number(value.toPrecision(12));

function describeAxis({ shape, axes, labels }: Inspection, axis: number): string[] {
  const shown = labels[axis]?.map(show);
  if (shown && shown.length < shape[axis]) shown.push('…');
  const name = axes ? `${axes[axis]}: ` : '';
  return [`axis ${axis}`, name + (shown ? `${shape[axis]} labels, ${shown.join(' ')}` : `${shape[axis]} positions`)];
}

function describe(found: Inspection): string {
  const { format, storage, shape, entries, missing, repeats, sum, min, max, absent, details } = found;
  const rows: (string | number)[][] = [
    ['format', format],
    ['shape', `${formatShape(shape)}, ${storage}`],
    ['entries', entries],
    ['missing', missing],
    ['sum', rounded(sum)],
  ];
  if (min !== null && max !== null) rows.push(['range', `${rounded(min)} to ${rounded(max)}`]);
  if (storage === 'sparse')
    rows.push(['repeats', repeats], ['absent', absent ?? 'not said; a fit needs --absent zero or missing']);
  rows.push(...shape.map((_, axis) => describeAxis(found, axis)));
  for (const [name, detail] of Object.entries(details)) {
    const text = typeof detail === 'boolean' ? (detail ? 'yes' : 'no') : [detail].flat().join(', ');
    rows.push([name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`), text]);
  }
  return table(rows);
}

export function addFileCommands(program: Command): void {
  const command = program
    .command('inspect')
    .description('show what is understood of a data file')
    .argument('<file>', 'the file; FILE:NAME picks an array, a sheet or a file of an archive, and - is standard input')
    .option('--nonnegative', 'refuse negative values, as a model of counts does')
    .option('--json', 'print one JSON object');
  addReadFlags(command).action(async (file: string, flags: ReadFlags & { json?: boolean; nonnegative?: boolean }) => {
    checkReadFlags(flags, []);
    const [{ locate }, { inspect }] = await Promise.all([import('../../io/files.js'), import('../../io/inspect.js')]);
    const found = await inspect(...(await locate(file, { ...readOptions(flags), nonnegative: flags.nonnegative })));
    if (flags.json) printJson(found);
    else print(describe(found));
  });
}
