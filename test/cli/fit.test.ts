import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { loadModel, readTensor, writeTensor } from '../../src/node.js';
import { syntheticCounts } from '../../src/tensor/synthetic.js';
import { commandLine } from '../support/command-line.js';
import { CLI, start } from '../support/start.js';

const FILES = {
  'sales.csv': 'shop,product,sold\n007,tea,2\n007,jam,4\n=1+1,tea,3\n=1+1,jam,6\n__proto__,tea,5\n__proto__,jam,10\n',
  'visits.csv': 'shop,day,visits\n__proto__,mon,50\n007,mon,20\nnew,mon,80\n',
  'shops.model': 'X[s,p] ~ poisson(S[s,r] P[p,r])\nY[s,d] ~ poisson(S[s,r] D[d,r])\n',
  'cells.csv': 'product,shop\njam,new\ntea,=1+1\n',
  'bare.csv': 'new,jam\n',
  'unknown.csv': 'shop,product\n007,tea\n7,tea\n',
  'negative.csv': 'shop,product,sold\na,tea,2\nb,tea,-1\n',
  'broken.model': '# shops\nX[s,p] ~ poisson(S[s,r] P[p r])\n',
};
const COUPLED = ['shops.model', '--data', 'X=sales.csv', '--data', 'Y=visits.csv', '--size', 'r=1', '--absent', 'zero'];

test('a coupled fit is saved, predicts by label, and exports labels as text', async () => {
  const { cwd, run, output } = commandLine(FILES);
  const fitted = JSON.parse(output('fit', ...COUPLED, '--out', 'm.npz', '--export', 'factors', '--json'));
  expect(fitted).toMatchObject({
    backend: 'cpu',
    factors: { S: [4, 1] },
    loss: expect.closeTo(0, 3),
    iterations: expect.any(Number),
  });

  const rows = output('predict', 'm.npz', 'cells.csv')
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  expect(
    rows.map(([shop, product, value]) => [shop, product, Number(value) ? Math.round(Number(value)) : value]),
  ).toEqual([
    ['shop', 'product', 'prediction'],
    ['new', 'jam', 16],
    ["'=1+1", 'tea', 3],
  ]);
  expect(JSON.parse(output('predict', 'm.npz', 'bare.csv', '--json')).predictions).toEqual([expect.closeTo(16, 1)]);
  expect((await readTensor(join(cwd, 'factors/S.csv'))).labels![0]).toEqual(['007', '=1+1', '__proto__', 'new']);
  expect(run('predict', 'm.npz', 'unknown.csv').stderr).toMatch(
    /unknown.csv line 3: "7" in column "shop" is not a label/,
  );
});

test('explain prints the plan of a named model', async () => {
  const text = commandLine(FILES).output(
    'explain',
    'nmf',
    'sales.csv',
    '--rank',
    '2',
    '--loss',
    'poisson',
    '--absent',
    'zero',
  );
  expect(text).toMatch(/poisson\(W\[i,r\] H\[r,j\]\)[^]*update H[^]*operations a sweep, peak memory/);
});

test.each([
  ['fit nmf sales.csv --rank 1', /sales.csv.*--absent/],
  ['fit nmf negative.csv --rank 1 --loss poisson --absent zero', /negative.csv line 3.*negative/],
  ['fit nmf nowhere.csv --rank 1', /nowhere.csv/],
  ['fit nmf sales.csv --absent zero', /nmf needs a rank/],
  ['fit paratuck2 sales.csv --rank 1 --absent zero', /sales.csv.*needs a tensor of 3 axes, not 2/],
  ['fit shops.model --data X=sales.csv', /--data Y=FILE/],
  ['fit pca sales.csv', /cannot read the model pca.*cp, tucker/],
  ['fit nmf sales.csv --rank 1 --absent zero --out nowhere/m.npz', /cannot write nowhere\/m.npz/],
  ['predict sales.csv cells.csv', /sales.csv/],
])('polyad %s fails in one line', async (command, message) => {
  const { status, stdout, stderr } = commandLine(FILES).run(...command.split(' '));
  expect([status, stdout, stderr.trim().split('\n')]).toEqual([1, '', [expect.stringMatching(message)]]);
});

test('a mistake in a model file is shown in place', async () => {
  const { stderr } = commandLine(FILES).run('fit', 'broken.model', 'sales.csv');
  expect(stderr).toBe(
    `polyad: broken.model line 2: expected a comma or ], but found "r"\n  X[s,p] ~ poisson(S[s,r] P[p r])\n${' '.repeat(30)}^\n`,
  );
});

test('the demo prints components by label, and beats its baseline on held-out cells', async () => {
  const { status, stdout: text, stderr } = commandLine().run('demo');
  expect([status, stderr]).toEqual([0, expect.stringContaining('read flights.csv: ')]);
  const [model, baseline] = [/this model +([\d.]+)/, /hour means +([\d.]+)/].map((pattern) =>
    Number(pattern.exec(text)![1]),
  );
  expect(text.match(/^\d+% +([A-Z]{3} +){8}/gm)).toHaveLength(8);
  expect(model).toBeLessThan(baseline);
});

test('Ctrl-C keeps the work so far, and resuming gives the result of an uninterrupted run', async () => {
  const { cwd, output, launch } = commandLine();
  await writeTensor(join(cwd, 'X.tns'), syntheticCounts([60, 50, 40], 5000));
  const command =
    'fit cp X.tns --rank 4 --loss poisson --method mu --absent zero --tolerance 0 --check-every 10 --json'.split(' ');
  const running = launch(...command, '--iterations', '100000000', '--checkpoint', 'c.npz');
  while (!existsSync(join(cwd, 'c.npz')) && running.child.exitCode === null) await sleep(10);
  running.child.kill('SIGINT');
  const { status, stdout, stderr } = await running;
  expect([status, stderr]).toEqual([130, expect.stringContaining('--resume c.npz')]);

  const total = ['--iterations', String(JSON.parse(stdout).iterations + 15)];
  const [resumed, whole] = [['--resume', 'c.npz'], []].map((flags) => output(...command, ...total, ...flags));
  expect(JSON.parse(resumed).history).toEqual(JSON.parse(whole).history);
});

test('a process that is killed while saving leaves a whole model', async () => {
  // Node ignores the signal of a write beyond the file size limit. Once a listener has come and gone, the signal kills.
  const { cwd, output } = commandLine({
    ...FILES,
    'mortal.cjs': "process.on('SIGXFSZ', () => {}).removeAllListeners('SIGXFSZ');",
  });
  const command = ['fit', ...COUPLED, '--out', 'm.npz'];
  output(...command);
  const before = readFileSync(join(cwd, 'm.npz'));

  const limited = 'ulimit -c 0 && ulimit -f 2 && exec "$@"';
  const node = [process.execPath, '--require', './mortal.cjs'];
  const { signal } = await start('sh', ['-c', limited, 'sh', ...node, CLI, ...command, '--seed', '2'], { cwd });
  expect(signal).toBe('SIGXFSZ');
  expect(readFileSync(join(cwd, 'm.npz')).equals(before)).toBe(true);
  expect((await loadModel(join(cwd, 'm.npz'))).factors.S.shape).toEqual([4, 1]);
});

test('--center and --scale take positions, columns and indices, and predictions come in the data’s units', () => {
  const level = (s, p) => 1000 ** p * (50 + s);
  const rows = [0, 1, 2].flatMap((s) => [0, 1].map((p) => `s${s},p${p},${level(s, p)}`));
  const { run, output } = commandLine({
    'x.csv': ['site,probe,level', ...rows].join('\n'),
    'at.csv': 'site,probe\ns2,p0\n',
  });
  for (const flags of [
    ['cp', '--rank', '1', '--center', '0', '--scale', 'probe'],
    ['X[s,p] ~ gaussian(S[s,r] P[p,r])', '--size', 'r=1', '--centre', 'X=s', '--scale', 'X=p'],
  ]) {
    output('fit', flags[0], 'x.csv', ...flags.slice(1), '--absent', 'missing', '--out', 'm.npz');
    expect(Number(output('predict', 'm.npz', 'at.csv').trim().split(',').at(-1))).toBeCloseTo(level(2, 0), 4);
  }
  expect(run('fit', 'nmf', 'x.csv', '--rank', '1', '--absent', 'missing', '--center', '0').stderr).toMatch(
    /cannot be centred across i/,
  );
});

test('fit prints the explained share, and each component by its labels', () => {
  const { output } = commandLine({ 'sales.csv': 'shop,item,sold\nnorth,tea,3\nsouth,tea,4\neast,jam,12' });
  const text = output('fit', 'nmf', 'sales.csv', '--rank', '2', '--absent', 'zero');
  expect(text).toMatch(/explained +100\.0+% of X/);
  expect(text).toMatch(/r +weight +share +W by i +H by j\n1 +12 +63% +east.* jam.*\n2 +5 +37% +south, north.* tea/);
});

test('weights come from a file or from a column of the data, and huber takes negative data', () => {
  const { run, output } = commandLine({
    'x.csv': 'i,j,x,w\na,p,-4,1\na,q,0,3\nb,p,2,1\nb,q,900,0\n',
    'w.csv': 'i,j,w\nb,q,0\na,q,3\n',
    'bad.csv': 'i,j,w\na,q,-3\n',
  });
  const common = ['x.csv', '--axes', 'i,j', '--value', 'X=x', '--value', 'weights=w', '--absent', 'missing', '--json'];
  const lossOf = (model, ...more) => JSON.parse(output('fit', model, ...common, ...more)).loss;
  for (const weights of ['x.csv', 'X=w.csv'])
    expect(lossOf('X[i,j] ~ gaussian(m[i])', '--weights', weights)).toBeCloseTo(6, 4);
  expect(lossOf('cp', '--rank', '1', '--loss', 'huber', '--delta', '2', '--weights', 'w.csv')).toBeCloseTo(0, 3);
  expect(run('fit', 'cp', ...common, '--rank', '1', '--weights', 'bad.csv').stderr).toMatch(/bad.csv line 2/);
});
