/** Faulty drivers are imitated by rewriting the shaders that a new device is given. */
import { afterEach, expect, test, vi } from 'vitest';
import { dense, fit } from '../../src/index.js';
import { DeviceError } from '../../src/kernels/session.js';
import { countDuring } from '../../src/kernels/webgpu/counters.js';
import { describeGpu } from '../../src/kernels/webgpu/describe.js';
import { acquireGpu } from '../../src/kernels/webgpu/device.js';
import { openWebGpu } from '../../src/kernels/webgpu/session.js';

// `auto` never takes a software adapter, so here it is told that the adapter is hardware.
vi.mock('../../src/kernels/webgpu/session.js', async (original) => ({
  ...(await original<object>()),
  hasHardwareGpu: async () => true,
}));

async function driverThat(rewrite: (code: string) => string) {
  const { device } = await acquireGpu();
  const create = device.createShaderModule.bind(device);
  vi.spyOn(device, 'createShaderModule').mockImplementation(({ code }) => create({ code: rewrite(code) }));
}

afterEach(async () => {
  const { device } = await acquireGpu();
  device.destroy();
  await device.lost;
});

const MODEL = 'X[i,j] ~ gaussian(W[i,r] H[j,r])';
const X = dense(
  Array.from({ length: 80 }, (_, n) => 1 + (n % 7)),
  [2, 40],
);
const OPTIONS = { data: { X }, sizes: { r: 1 }, method: 'mu', iterations: 2, seed: 1 } as const;

const cutsLoops = (code: string) =>
  code.includes('turn++) {')
    ? `var<private> turned = 0u;\n${code.replace('turn++) {', '$& turned++; if (turned > 65535u) { break; }')}`
    : code;

test('a sound device passes, and is checked once, leaving nothing behind', async () => {
  const first = await countDuring(() => Promise.all([describeGpu(), describeGpu()]));
  expect(first).toMatchObject({ reads: 2, liveSessions: 0, liveBuffers: 0 });
  expect((await countDuring(describeGpu)).dispatches).toBe(0);
  expect(await describeGpu()).toMatchObject({ available: true, subgroups: true });
});

test('a device is refused by name, with each check that it fails', async () => {
  await driverThat((code) =>
    cutsLoops(code)
      .replaceAll(/(workgroup|storage)Barrier\(\);/g, '')
      .replace('if (swap.exchanged) { break; }', 'if (!swap.exchanged || seen > 0u) { break; }')
      .replaceAll(/\blog\((\w+)\)/g, '(log($1) * 1.001)'),
  );
  const { info } = await acquireGpu();
  const error = await fit(MODEL, { ...OPTIONS, backend: 'webgpu' }).catch((error) => error);
  expect(error).toBeInstanceOf(DeviceError);
  const checks = ['long loops', 'workgroup memory', 'storage barriers', 'atomics', 'special functions (log is -85.28'];
  for (const words of [info.vendor, ...checks]) expect(error.message).toContain(words);
  expect(await describeGpu()).toEqual({ available: false, reason: error.message });
});

test('fast math that blends the sides of a choice is found, and auto leaves the device with a warning', async () => {
  await driverThat((code) => code.replaceAll(/select\((\w+), (\w+), (\w+ < \w+)\)/g, 'mix($1, $2, f32($3))'));
  // So many sweeps are allowed that `auto` counts the job as large.
  const { backend, warnings } = await fit(MODEL, { ...OPTIONS, iterations: 1e9, tolerance: 1e-2 });
  expect(backend).toBe('cpu');
  expect(warnings).toEqual([expect.stringMatching(/moved from the GPU .* failed the check of special functions/)]);
});

test.each([
  ['are half full', 'subgroup * size', 'subgroup * 2u * size', /^subgroups \(a result is/],
  ['do not compile', 'enable subgroups;', '', /could not compile/],
])('subgroups that %s are turned off, and a fit is right without them', async (_, sound, faulty, fault) => {
  await driverThat((code) => code.replace(sound, faulty));
  expect(await describeGpu()).toMatchObject({ subgroups: false, subgroupFault: expect.stringMatching(fault) });
  const { loss } = await fit(MODEL, { ...OPTIONS, backend: 'webgpu' });
  expect(loss / (await fit(MODEL, { ...OPTIONS, backend: 'reference' })).loss).toBeCloseTo(1, 4);
});

test('a call that fails before the device says that it is lost is reported as the loss', async () => {
  const { device } = await acquireGpu();
  const create = device.createBuffer.bind(device);
  const getMappedRange = () => {
    setTimeout(() => device.destroy());
    throw new Error('the buffer is not mapped');
  };
  vi.spyOn(device, 'createBuffer').mockImplementation((wanted) => Object.assign(create(wanted), { getMappedRange }));
  await expect(openWebGpu()).rejects.toThrow(/the GPU device was lost/);
});

test('an error during the check is not held against the device', async () => {
  let shaders = 0;
  await driverThat((code) => (shaders++ ? code : 'not WGSL'));
  await expect(openWebGpu()).rejects.toThrow(/could not compile/);
  expect(await describeGpu()).toMatchObject({ available: true, subgroups: true });
});
