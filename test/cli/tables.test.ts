/** Saved tables and limits, through the commands. */
import { spawnSync } from 'node:child_process';
import { readdirSync, utimesSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { workbook } from '../io/support.js';
import { commandLine } from '../support/command-line.js';
import { writeIn } from '../support/folder.js';
import { CLI } from '../support/start.js';
import { csv, HEADER, SALES } from '../support/tables.js';

const terms = (count) =>
  `X[i,j] ~ gaussian(${Array.from({ length: count }, (_, k) => `A${k}[i,r] B${k}[j,r]`).join(' + ')})`;
const cells = [
  [2, 1],
  [0, 2],
  [1, 0],
];
const { cwd, run, output, json, launch } = commandLine({
  'sales.csv': csv([['Unnamed: 0', ...HEADER], ...SALES.map((row, n) => [n, ...row])]),
  'book.xlsx': workbook({ Notes: [['a', 'b']], Sales: [HEADER, ...SALES] }),
  'x.json': '[[1,2,3],[2,5,6],[4,1,9]]',
  'cells.csv': csv(cells),
  'numbered.csv': csv([['', 'r', 'c'], ...cells.map((row, n) => [n, ...row])]),
  'floats.csv': csv([['index', 'r', 'c'], ...cells.map((row, n) => [n, ...row.map((i) => i.toFixed(1))])]),
  'series.csv': ',date,y\n0,15/01/2025,3\n1,14/01/2025,2.5\n2,13/01/2025,1\n3,12/01/2025,1.5\n',
  'ratings.csv': 'user,a,b,c\nx,1,,3\ny,,5,2\nz,4,1,\n',
  'ids.tns': '1 1 1\n2 900000000 3\n',
});
const piped = (input, ...args) => spawnSync(process.execPath, [CLI, ...args], { cwd, input, encoding: 'utf8' });

describe('each command says how it read its file', () => {
  test('fit, and predict from standard input, a sheet and a total', () => {
    expect(run('fit', 'cp', 'sales.csv', '--absent', 'zero', '--rank', '1', '--out', 'm.npz').stderr).toContain(
      'read sales.csv: 3 × 4 × 2, long, "sold" by "farm", "crop" and "day"; left out column "Unnamed: 0" (row numbers)\n',
    );
    const total = ['Total', '', '', SALES.reduce((sum, row) => sum + row[3], 0)];
    const { stdout, stderr } = piped(csv([HEADER, ...SALES, total]), 'predict', 'm.npz', '-');
    expect(stderr).toContain(`read standard input: ${SALES.length} cells`);
    expect(stdout).toBe(output('predict', 'm.npz', 'book.xlsx:Sales'));
  });

  test('predict passes over row numbers that could be positions', () => {
    output('fit', 'nmf', 'x.json', '--rank', '1', '--out', 'x.npz');
    const expected = json('predict', 'x.npz', 'cells.csv');
    for (const file of ['numbered.csv', 'floats.csv']) expect(json('predict', 'x.npz', file)).toEqual(expected);
  });

  test('smooth and ratings', () => {
    const { stdout, stderr } = run('smooth', 'series.csv', '--forecast', '1');
    expect([stdout.trim().split('\n').at(-1).slice(0, 12), stderr]).toEqual([
      '16/01/2025,y',
      expect.stringContaining('1 series of "y" over column "date"'),
    ]);
    expect(run('ratings', 'ratings.csv', '--iterations', '5', '--out', 'r.npz').stderr).toContain(
      'read ratings.csv: wide, 6 ratings',
    );
    const pairs = piped('user,item,rating\nx,b,2\ny,a,4\nz,c,1\nTotal,,7\n', 'predict', 'r.npz', '-', '--json');
    expect([JSON.parse(pairs.stdout).predictions.length, pairs.stderr]).toEqual([
      3,
      expect.stringContaining('"Total"'),
    ]);
  });
});

describe('limits', () => {
  test.each([
    [['smooth', 'series.csv', '--forecast', '3000000000'], /--forecast is 3000000000, over the limit/],
    [
      ['fit', 'cp', 'ids.tns', '--rank', '2', '--absent', 'zero'],
      /needs about 7.2 GB.*900000000 positions for 2 entries/,
    ],
    [['explain', terms(500), 'x.json', '--size', 'r=1'], /500 terms, over the limit of 128/],
  ])('case %# gets one line and status 1', (args, message) => {
    const { status, stderr } = run(...args);
    expect([status, stderr.trim().split('\n')]).toEqual([1, [expect.stringMatching(message)]]);
  });

  test.runIf(process.platform === 'linux')('too little address space gives a fit or one line', () => {
    const command = [
      '-c',
      'ulimit -v 6000000; exec "$@"',
      'sh',
      process.execPath,
      CLI,
      'fit',
      'nmf',
      'x.json',
      '--rank',
      '1',
    ];
    const { status, stdout, stderr } = spawnSync('sh', command, { cwd, encoding: 'utf8' });
    expect(status ? stderr : stdout).toMatch(status ? /^polyad: .*address-space limit.*\n$/ : /on cpu/);
  });

  test('SIGTERM ends a command that is still planning', async () => {
    writeIn(cwd, 'unsure.csv', '1,2,3\n4,5,6\n');
    const running = launch('fit', terms(128), 'unsure.csv', '--absent', 'zero', '--size', 'r=1');
    // The warning on the file comes just before the plan.
    running.child.stderr.once('data', () => running.child.kill('SIGTERM'));
    expect((await running).stdout).toBe('');
    expect(running.child.signalCode).toBe('SIGTERM');
  });

  test('a save removes the temporary file that a killed one left', () => {
    utimesSync(writeIn(cwd, 'out/.polyad-0123456789ab.tmp', ''), 0, 0);
    writeIn(cwd, 'out/.polyad-ba9876543210.tmp', '');
    output('smooth', 'series.csv', '--out', 'out/y.csv');
    expect(readdirSync(`${cwd}/out`).sort()).toEqual(['.polyad-ba9876543210.tmp', 'y.csv']);
  });
});
