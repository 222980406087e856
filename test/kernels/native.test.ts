import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, truncateSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { fit } from '../../src/factorization/run/fit.js';
import { add, input } from '../../src/kernels/formulas/expr.js';
import type { Kernel } from '../../src/kernels/kernel.js';
import { CACHE_LIMITS } from '../../src/kernels/native/cache.js';
import { describeNative } from '../../src/kernels/native/describe.js';
import { NativeRuntime } from '../../src/kernels/native/session.js';
import { openSession, withSession } from '../../src/kernels/open.js';
import { TooLargeError } from '../../src/kernels/session.js';
import { floats } from '../../src/kernels/storage.js';
import { folderWith, writeIn } from '../support/folder.js';
import { mapOf, vector } from '../support/kernels.js';
import { outputOf, repoPath } from '../support/start.js';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

/** Adds 1 to three numbers, as if that were a large job. */
async function addOne(backend, operations = Infinity) {
  const warn = vi.fn();
  const cells = vector(floats([1, 2, 3]));
  const used = await withSession(
    { backend },
    operations,
    async (session) => {
      await (await session.compile([mapOf(3, [cells], [cells], [add(input(0), 1)])])).run();
      expect([...(await session.read([cells.storage]))[0]]).toEqual([2, 3, 4]);
      return session.backend;
    },
    warn,
  );
  expect(warn).not.toHaveBeenCalled();
  return used;
}

function newCache() {
  const home = folderWith();
  vi.stubEnv('XDG_CACHE_HOME', home);
  return join(home, 'polyad');
}

/** Makes CC a script that runs these lines on the source in `$source`, and then compiles it. */
function wrapCompiler(lines: string) {
  const script = writeIn(folderWith(), 'cc', `#!/bin/sh\nsource=$(cat)\n${lines}\nprintf '%s' "$source" | cc "$@"\n`);
  chmodSync(script, 0o755);
  vi.stubEnv('CC', script);
}

test('auto compiles for a large job, and not for a small one', async () => {
  expect([await addOne('auto'), await addOne('auto', 1e6)]).toEqual(['native', 'cpu']);
});

test('auto takes native for a small job that Wasm cannot hold, and without a compiler gives the refusal', async () => {
  const job = async ({ backend }) => (backend === 'cpu' ? Promise.reject(new TooLargeError('no room')) : backend);
  expect(await withSession({}, 0, job)).toBe('native');
  vi.stubEnv('PATH', folderWith());
  await expect(withSession({}, 0, job)).rejects.toThrow('no room');
});

test('a job beyond the machine is refused before anything is allocated', async () => {
  const allocations = vi.spyOn(NativeRuntime.prototype, 'allocate');
  const X = {
    coords: [Uint32Array.of(0), Uint32Array.of(0)],
    values: Float32Array.of(1),
    shape: [1e6, 1e6],
    absent: 'zero',
  };
  const options = { data: { X }, sizes: { r: 1e6 }, method: 'mu', backend: 'native' };
  await expect(fit('X[i,j] ~ poisson(W[i,r] H[j,r])', options)).rejects.toThrow(
    /needs about .* the native back end has/,
  );
  expect(allocations).not.toHaveBeenCalled();
});

describe('auto moves quietly to Wasm, and native says what to do,', () => {
  test.each([
    ['with no compiler on the path', () => vi.stubEnv('PATH', folderWith()), /no C compiler.*apt install gcc/],
    ['where CC names nothing', () => vi.stubEnv('CC', 'no-such-cc'), /no C compiler at CC=no-such-cc/],
    [
      'where a kernel fails to compile',
      () => wrapCompiler('case "$source" in *SHUFFLE*) echo "error: out of order" >&2; exit 1;; esac'),
      /failed to compile.*out of order/,
    ],
    [
      'where the cache cannot be written',
      () => vi.stubEnv('XDG_CACHE_HOME', writeIn(folderWith(), 'file', '')),
      /cannot keep its compiled kernels in .*file.polyad.*XDG_CACHE_HOME/,
    ],
    [
      'where others can write to the cache',
      () => chmodSync(mkdirSync(newCache(), { recursive: true })!, 0o777),
      /other users can write to it/,
    ],
  ])('%s', async (_, arrange, advice) => {
    arrange();
    expect(await addOne('auto')).toBe('cpu');
    await expect(addOne('native')).rejects.toThrow(advice);
  });
});

test('the description names the compiler, or says why there is none', async () => {
  expect(await describeNative()).toMatchObject({ available: true, compiler: expect.stringMatching(/^(gcc|clang) \d/) });
  vi.stubEnv('PATH', folderWith());
  expect(await describeNative()).toEqual({ available: false, reason: expect.stringContaining('no C compiler') });
});

test('processes share a private cache, which outlasts them and mends a damaged file', async () => {
  const [cache, log] = [newCache(), join(folderWith(), 'log')];
  wrapCompiler(`case "$*" in *-shared*) echo built >> ${log};; esac`);
  const program = `
    import { withSession } from './dist/kernels/open.js';
    const cell = { storage: { type: 'float', length: 1 }, offset: 0, strides: [] };
    const formulas = [{ op: 'constant', value: 7 }];
    await withSession({ backend: 'native' }, 0, async (session) => {
      const kernel = { kind: 'map', shape: [], inputs: [], outputs: [cell], formulas, operations: 1 };
      await (await session.compile([kernel])).run();
      console.log(String(await session.read([cell.storage])));
    });`;
  const run = async () =>
    expect(await outputOf(process.execPath, ['--input-type=module', '-e', program], repoPath())).toBe('7\n');
  const builds = () => readFileSync(log, 'utf8').split('built').length - 1;

  await Promise.all([run(), run(), run()]);
  const files = readdirSync(cache).map((name) => join(cache, name));
  expect(files.map((file) => file.slice(-3))).toEqual(['.so', '.so']);
  expect([cache, ...files].map((path) => statSync(path).mode & 0o077)).toEqual([0, 0, 0]);
  const before = builds();
  await run();
  expect(builds()).toBe(before);
  for (const file of files) truncateSync(file, 5000);
  await run();
  expect(builds()).toBe(before + 2);
});

test('the cache drops its oldest files beyond its size, and no file that is not its own', async () => {
  const cache = newCache();
  const names = [1, 2, 3].map((n) => `${String(n).repeat(32)}-${'0'.repeat(32)}.so`);
  [...names, 'notes.txt'].forEach((name, n) => {
    truncateSync(writeIn(cache, name, ''), Math.floor(0.4 * CACHE_LIMITS.bytes));
    utimesSync(join(cache, name), 1e9 + (n % 3), 1e9 + (n % 3));
  });
  chmodSync(cache, 0o700);
  await addOne('native');
  expect([...names, 'notes.txt'].map((name) => readdirSync(cache).includes(name))).toEqual([false, true, true, true]);
});

test('no name or label of a model reaches the compiler', async () => {
  const log = join(folderWith(), 'log');
  wrapCompiler(`printf '%s' "$source $*" >> ${log}`);
  const Sales = { data: Float32Array.of(1, 2, 3, 4), shape: [2, 2], labels: [['*/ north', 'south'], undefined] };
  const options = { data: { Sales }, sizes: { theme: 1 }, method: 'mu', iterations: 1, backend: 'native' } as const;
  await fit('Sales[shop,week] ~ poisson(Shops[shop,theme] Weeks[week,theme])', options);
  expect(readFileSync(log, 'utf8')).toContain('SHUFFLE');
  expect(readFileSync(log, 'utf8')).not.toMatch(/sales|shop|week|theme|north/i);
});

test('the event loop turns within one long kernel, and closing the session there ends it', async () => {
  const size = 4096;
  const [a, b] = [0, 1].map((n) => ({
    storage: floats(size * size),
    offset: 0,
    strides: n ? [0, 1, size] : [size, 0, 1],
  }));
  const output = { storage: floats(size * size), offset: 0, strides: [size, 1] };
  const kernel: Kernel = {
    ...{ kind: 'contract', shape: [size, size], sums: [size], formulas: [input(0)] },
    ...{ inputs: [a, b], outputs: [output], operations: 2 * size ** 3 },
  };
  const session = await openSession('native', { threads: 2 });
  const program = await session.compile([kernel]);
  const jobs = vi.spyOn(NativeRuntime.prototype, 'run');
  const running = program.run();
  setImmediate(() => session.close());
  await expect(running).rejects.toThrow('the session is closed');
  expect(jobs).toHaveBeenCalled();
});
