import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { openSite } from '../support/browser.js';
import { hasTestBrowser } from '../support/chromium.js';
import { lackFor, startDeno } from '../support/deno.js';
import { folderWith } from '../support/folder.js';
import { outputOf, repoPath, start } from '../support/start.js';
import { LONG_ONLY } from '../support/long.js';
import { BUNDLER_NAMES, bundleForPage } from './bundlers.js';

/** A fit that is large enough for threads, as an expression of `fit`. */
const FIT = `fit('X[i,j] ~ poisson(W[i,r] H[r,j])', {
  data: { X: { data: new Float32Array(300 * 400).map((_, i) => 1 + ((i * i) % 7)), shape: [300, 400] } },
  sizes: { r: 16 }, iterations: 5, method: 'mu', threads: 2 })`;
const REPORT = '(({ backend, loss }) => JSON.stringify({ backend, loss }))';
const SHOW = `((text) => document.body.append(Object.assign(document.createElement('output'), { textContent: text })))`;
/** Fits, reads a file, and passes the fit through a model file. */
const SERVE = `Promise.all([${FIT}, readTensor('X.csv', { absent: 'zero' })])
  .then(([fitted]) => saveModel('served.npz', fitted)).then(() => loadModel('served.npz')).then(${REPORT}).then(console.log)`;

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
  'server.js': `import { fit } from 'polyad';
    import { loadModel, readTensor, saveModel } from 'polyad/node';
    ${SERVE};`,
  'server.cjs': `const { fit, PolyadError } = require('polyad');
    const { loadModel, readTensor, saveModel } = require('polyad/node');
    require('node:assert').equal(typeof require('polyad/graphs').graphModel, 'function');
    import('polyad').then((imported) => require('node:assert').equal(imported.PolyadError, PolyadError));
    ${SERVE};`,
  'thread.js': `import { isMainThread, parentPort, Worker } from 'node:worker_threads';
    import { fit } from 'polyad';
    if (isMainThread) new Worker(new URL(import.meta.url)).on('message', console.log);
    else parentPort.postMessage(${REPORT}(await ${FIT}));`,
  'page.js': `import { decodeModel, encodeModel, fit, parseTensor } from 'polyad';
    parseTensor('a,b,n\\nx,u,1\\ny,v,2', { absent: 'zero' })
      .then(() => ${FIT}).then(encodeModel).then(decodeModel).then(${REPORT}).then(${SHOW});`,
  'only-fit.js': `import { fit } from 'polyad';
    ${FIT}.then(${REPORT}).then(${SHOW});`,
  'typed.cts': `import { dense, fit, type Fitted } from 'polyad';
    import { saveModel } from 'polyad/node';
    fit('X[i] ~ poisson(a[i])', { data: { X: dense([1, 2]) } }).then((fitted: Fitted) => saveModel('m.npz', fitted));
    // @ts-expect-error There is no such method.
    fit('', { data: {}, method: 'sgd' });`,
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

let tarball: string;
/** What every way of running `FIT` must give. */
let expected: object;
const runNode = async (file: string, cwd = app) => JSON.parse(await outputOf(process.execPath, [file], cwd));
const tool = (name: string, ...args: string[]) => outputOf(repoPath(`node_modules/.bin/${name}`), args, app);

/** In CI, a missing tool is a failure. */
const longWhere = (hasTool: boolean) => ({ ...LONG_ONLY, skip: LONG_ONLY.skip || !(hasTool || process.env.CI) });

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
  tarball = (await outputOf('npm', ['pack', '--silent', copy], app)).trim();
  await outputOf('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', `./${tarball}`], app);
  expected = { backend: 'cpu', loss: expect.closeTo((await runNode('server.js')).loss, 0) };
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

test.each([
  ['import', 'nodenext', 'typed.ts'],
  ['require', 'node16', 'typed.cts'],
])('the types resolve under %s', LONG_ONLY, async (_, module, file) => {
  expect(await tool('tsc', '--noEmit', '--strict', '--module', module, '--target', 'es2022', file)).toBe('');
});

test('publint and attw find no fault', LONG_ONLY, async () => {
  expect(await tool('publint', tarball, '--strict')).toContain('All good');
  expect(await tool('attw', tarball, '--no-definitely-typed')).toContain('No problems found');
});

describe('a server', LONG_ONLY, () => {
  test.each([
    ['requires it', 'server.cjs'],
    ['fits in a worker thread', 'thread.js'],
  ])('%s', async (_, file) => expect(await runNode(file)).toEqual(expected));

  test.each(['cjs', 'esm'] as const)('is bundled by esbuild into one %s file that needs no other', async (format) => {
    const elsewhere = folderWith({ 'X.csv': 'a,b,n\nx,u,1\ny,v,2\n' });
    const outfile = join(elsewhere, `server.${format === 'cjs' ? 'cjs' : 'mjs'}`);
    const { warnings } = buildSync({
      absWorkingDir: app,
      entryPoints: ['server.js'],
      outfile,
      format,
      bundle: true,
      platform: 'node',
    });
    expect(warnings).toEqual([]);
    expect(await runNode(outfile, elsewhere)).toEqual(expected);
  });

  test('runs on Deno', longWhere(!lackFor('swiftshader')), async () => {
    const { stdout, stderr } = await startDeno('swiftshader', ['server.js'], { cwd: app });
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual(expected);
  });
});

/** Recommenders, the smoother and its kernels, file formats, and other packages. */
const LOADED_LATER =
  /dist\/(models\/(ratings|series)|factorization\/kalman|kernels\/(smoother\/|\w+\/smooth)|shaders|io)|node_modules\/(?!polyad)/;
/** `fit` itself needs these: the wording of options, the dates of a walk's steps, and the list of a smoothing's kernels. */
const PART_OF_FIT = /dist\/(io\/(messages|time\/\w+)|kernels\/smoother\/pass)\.js$/;

describe.each(BUNDLER_NAMES)('a page that %s bundles', longWhere(hasTestBrowser()), (bundler) => {
  const resultIn = async ({ page }) => JSON.parse(await page.textContent('output'));

  // test/web/vite.test.ts has such a page.
  test(
    'reads a file and fits on threads',
    { skip: bundler === 'vite' || longWhere(hasTestBrowser()).skip },
    async () => {
      const { root, warnings } = await bundleForPage(bundler, app, 'page.js', { minify: false });
      expect(warnings).toEqual([]);
      const tab = await openSite({ root, isolated: true });
      expect(await resultIn(tab)).toEqual(expected);
      await expect.poll(() => tab.page.workers().length, { timeout: 60_000 }).toBe(1);
      expect(tab.errors).toEqual([]);
    },
  );

  test('and that imports only fit starts with no recommender, smoother or file reader, and needs no blob worker', async () => {
    const { root, first, modules } = await bundleForPage(bundler, app, 'only-fit.js');
    const isForLater = (path: string) => LOADED_LATER.test(path) && !PART_OF_FIT.test(path);
    expect(first.modules).toContainEqual(expect.stringContaining('factorization/run/fit.js'));
    expect(modules.filter(isForLater)).toContainEqual(expect.stringContaining('smoother/stages.js'));
    expect(first.modules.filter(isForLater)).toEqual([]);
    expect(first.gzipped).toBeLessThan(150_000);

    const headers = { 'Content-Security-Policy': "script-src 'self' 'wasm-unsafe-eval'; worker-src 'self'" };
    const tab = await openSite({ root, isolated: true, headers });
    expect(await resultIn(tab)).toEqual(expected);
    expect(tab.errors).toEqual([expect.stringMatching(/worker.*blob:.*Content Security Policy/)]);
  });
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
