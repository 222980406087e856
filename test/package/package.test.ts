import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { folderWith } from '../support/folder.js';
import { outputOf, repoPath, start } from '../support/start.js';
import { LONG_ONLY } from '../support/long.js';

const app = folderWith({
  'package.json': '{ "type": "module", "private": true }',
  'X.csv': 'a,b,n\nx,u,1\nx,v,2\ny,u,3\ny,v,6\n',
  'fit.js': `import { createHook } from 'node:async_hooks';
    import { cp, dense } from 'polyad';
    import { loadModel, saveModel } from 'polyad/node';
    let workers = 0;
    createHook({ init: (id, type) => (workers += type === 'WORKER') }).enable();
    const X = dense(new Float32Array(60 ** 3).map((_, i) => i % 7), [60, 60, 60]);
    await saveModel('m.npz', await cp(X, { rank: 8, iterations: 3, method: 'mu', threads: 3, backend: process.argv[2] }));
    const { backend, loss } = await loadModel('m.npz');
    console.log(JSON.stringify({ backend, loss, workers }));`,
  'typed.ts': `import { dense, fit, type Fitted } from 'polyad';
    import { saveModel } from 'polyad/node';
    const fitted: Fitted = await fit('X[i] ~ poisson(a[i])', { data: { X: dense([1, 2]) }, method: 'mu' });
    export const shape: number[] = fitted.factors.a.shape;
    await saveModel('m.npz', fitted);
    // @ts-expect-error There is no such method.
    await fit('', { data: {}, method: 'sgd' });`,
});
const fitOn = async (backend: string) => JSON.parse(await outputOf(process.execPath, ['fit.js', backend], app));
const command = (...flags: string[]) =>
  start(
    join(app, 'node_modules/.bin/polyad'),
    ['fit', 'nmf', 'X.csv', '--rank', '1', '--absent', 'zero', '--json', ...flags],
    { cwd: app },
  );

// Installing is slow, so every test here is for `npm run test:long`, and CI installs once.
beforeAll(async () => {
  // Packing the checkout itself would rebuild it under the other tests.
  const copy = folderWith();
  await outputOf(
    'cp',
    ['-r', ...['dist', 'data', 'package.json', 'README.md', 'LICENSE'].map((name) => repoPath(name)), copy],
    app,
  );
  await outputOf('npm', ['pkg', 'delete', 'scripts'], copy);
  const tarball = (await outputOf('npm', ['pack', '--silent', copy], app)).trim();
  await outputOf('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', `./${tarball}`], app);
});

test(
  'installed from the tarball, the library runs on threads and on WebGPU, and exits by itself',
  LONG_ONLY,
  async () => {
    const [cpu, gpu] = [await fitOn('cpu'), await fitOn('webgpu')];
    expect([cpu.backend, cpu.workers, gpu.backend]).toEqual(['cpu', 2, 'webgpu']);
    expect(gpu.loss / cpu.loss).toBeCloseTo(1, 4);
  },
);

test('the command runs on WebGPU, and finds its demo data', LONG_ONLY, async () => {
  expect(JSON.parse((await command('--backend', 'webgpu')).stdout).backend).toBe('webgpu');
  expect(await outputOf(join(app, 'node_modules/.bin/polyad'), ['demo'], app)).toContain('held-out');
});

test('the types resolve', LONG_ONLY, async () => {
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022'];
  expect(await outputOf(repoPath('node_modules/.bin/tsc'), [...flags, 'typed.ts'], app)).toBe('');
});

test.each([
  ['fails to load', () => writeFileSync(join(app, 'node_modules/webgpu/index.js'), 'throw new Error("no binary")')],
  ['is missing', () => rmSync(join(app, 'node_modules/webgpu'), { recursive: true })],
])(
  'where the webgpu package %s, fits run on the CPU, and asking for WebGPU says why not',
  LONG_ONLY,
  async (_, spoil) => {
    spoil();
    expect((await fitOn('auto')).backend).toBe('cpu');
    expect(JSON.parse((await command()).stdout).backend).toBe('cpu');
    expect(await command('--backend', 'webgpu')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^polyad: .*webgpu/),
    });
  },
);
