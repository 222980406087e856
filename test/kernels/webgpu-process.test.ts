import { spawnSync } from 'node:child_process';
import { cpSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { folderWith } from '../support/folder.js';

function script(body: string, dist = resolve('dist')) {
  return `
    const { hasHardwareGpu, openWebGpu } = await import('${pathToFileURL(dist)}/kernels/webgpu/session.js');
    const { floats } = await import('${pathToFileURL(dist)}/kernels/storage.js');
    const { add, input } = await import('${pathToFileURL(dist)}/kernels/formulas/expr.js');
    const x = floats(1e5);
    const view = { storage: x, offset: 0, strides: [1] };
    const kernel = { kind: 'map', shape: [1e5], inputs: [view], outputs: [view], formulas: [add(input(0), 1)], operations: 1e8 };
    ${body}`;
}

function run(text: string, env = process.env) {
  const options = { env, encoding: 'utf8', timeout: 120_000 } as const;
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', text], options);
  return { status, stdout: stdout.trim(), stderr };
}

const START = 'const session = await openWebGpu(); const program = await session.compile([kernel]);';
const COUNT = `${START} await program.run(25); console.log((await session.read([x]))[0][9]); session.close();`;
const FIT = `
  const { fit, dense } = await import('polyad');
  const options = { data: { X: dense([[1, 2], [3, 4]]) }, sizes: { r: 1 }, iterations: 3, backend: 'webgpu' };
  console.log((await fit('X[i,j] ~ poisson(W[i,r] H[j,r])', options)).backend);`;

test.each([
  ['after closing its session', COUNT, '25'],
  ['when it calls process.exit during work', `${START} await program.run(25); process.exit();`, ''],
  ['after a fit', FIT, 'webgpu'],
  ['with work still in flight', `${START} await program.run(25); session.close();`, ''],
  [
    'after collecting garbage',
    `${COUNT} (await import('node:v8')).setFlagsFromString('--expose-gc'); (await import('node:vm')).runInNewContext('gc')();`,
    '25',
  ],
])('a script exits by itself, in silence, %s', (_, body, stdout) => {
  expect(run(script(body))).toEqual({ status: 0, stdout, stderr: '' });
});

test('a worker thread can use the device, and exits by itself', () => {
  const url = `data:text/javascript,${encodeURIComponent(script(COUNT))}`;
  const main = `new (await import('node:worker_threads')).Worker(new URL(${JSON.stringify(url)}));`;
  expect(run(main)).toEqual({ status: 0, stdout: '25', stderr: '' });
});

const TRY = `console.log(await hasHardwareGpu()); await openWebGpu().catch((error) => console.log(error.constructor.name, error.message));`;

test('without the webgpu package there is no GPU, and the error says what to install', () => {
  const directory = folderWith();
  cpSync('dist', directory, { recursive: true });
  writeFileSync(join(directory, 'package.json'), '{ "type": "module" }');
  const { status, stdout } = run(script(TRY, directory));
  expect(status).toBe(0);
  expect(stdout).toMatch(/^false\nDeviceError .*npm install webgpu/);
});

test.runIf(process.platform === 'linux')('without a driver there is no GPU, and the error says so', () => {
  const env = { ...process.env, VK_ICD_FILENAMES: '/dev/null', VK_DRIVER_FILES: '/dev/null' };
  const { status, stdout } = run(script(TRY), env);
  expect(status).toBe(0);
  expect(stdout).toMatch(/^false\nDeviceError .*no adapter: install a driver/);
});

test('polyad devices names the adapter and what auto takes', () => {
  const devices = (...flags: string[]) =>
    run(`
      const program = new (await import('commander')).Command();
      (await import('./dist/cli/commands/devices.js')).addDevicesCommand(program);
      await program.parseAsync(${JSON.stringify(['devices', ...flags])}, { from: 'user' });`).stdout;
  const { webgpu, native, cpu, auto } = JSON.parse(devices('--json'));
  expect(webgpu.available).toBe(true);
  expect(cpu.threads).toBeGreaterThan(0);
  expect(auto).toBe(webgpu.hardware ? 'webgpu' : 'native');
  const text = devices();
  for (const name of [webgpu.adapter, native.compiler, native.cache]) expect(text).toContain(name);
});
