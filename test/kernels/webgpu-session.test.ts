import { afterEach, describe, expect, test, vi } from 'vitest';
import { add, input, mul, toExpr } from '../../src/kernels/formulas/expr.js';
import type { Kernel } from '../../src/kernels/kernel.js';
import { DeviceError, type Session } from '../../src/kernels/session.js';
import { floats, indices, type Storage } from '../../src/kernels/storage.js';
import { countDuring, counters } from '../../src/kernels/webgpu/counters.js';
import { acquireGpu } from '../../src/kernels/webgpu/device.js';
import { CACHED_PIPELINES } from '../../src/kernels/webgpu/pipelines.js';
import { hasHardwareGpu, openWebGpu } from '../../src/kernels/webgpu/session.js';
import { timeOnGpu } from '../../src/kernels/webgpu/timing.js';
import { expectAsReference, Maker, mapOf, vector } from '../support/kernels.js';
import { LONG_ONLY } from '../support/long.js';

const opened: Session[] = [];

async function open(limits?: Record<string, number>) {
  opened.push(await openWebGpu(limits));
  return opened.at(-1)!;
}

afterEach(() => {
  vi.restoreAllMocks();
  for (const session of opened.splice(0)) session.close();
});

function increment(storage: Storage, by = 1, operations = storage.length): Kernel {
  return { ...mapOf(storage.length, [vector(storage)], [vector(storage)], [add(input(0), by)]), operations };
}

async function valuesOf(session: Session, ...storages: Storage[]) {
  return (await session.read(storages)).map((array) => [...array]);
}

/** Adds `count` arrays of `length` items into the first and the last. */
function sumOfMany(count: number, length: number) {
  const views = Array.from({ length: count }, (_, n) => vector(new Maker(n).values(length)));
  const sum = add(...views.map((_, n) => input(n)));
  return mapOf(length, views, [views[0], views[count - 1]], [sum, mul(sum, 0.5)]);
}

describe('storages', () => {
  test('can be written and read before any kernel names them, and may be empty', async () => {
    const session = await open();
    const [filled, written, empty] = [floats([1, 2]), floats(3), floats(0)];
    session.write(written, [7, 8]);
    session.write(empty, []);
    session.write(indices([0]), [2 ** 32 - 1]);
    expect(await valuesOf(session, filled, empty, written)).toEqual([[1, 2], [], [7, 8, 0]]);
    expect(await valuesOf(session, empty)).toEqual([[]]);
    expect(await valuesOf(session)).toEqual([]);
  });

  test('see writes, runs and reads in the order of the calls', async () => {
    const session = await open();
    const x = floats([0, 0]);
    const program = await session.compile([increment(x)]);
    await program.run(3);
    const early = valuesOf(session, x);
    await program.run();
    session.write(x, [10]);
    await program.run(2);
    expect(await Promise.all([early, valuesOf(session, x)])).toEqual([[[3, 3]], [[12, 6]]]);
  });

  test('keep their values from one program to the next', async () => {
    const session = await open();
    const [x, y] = [floats([1]), floats(200_000)];
    const first = await session.compile([increment(x)]);
    await first.run();
    const second = await session.compile([mapOf(y.length, [{ ...vector(x), strides: [0] }], [vector(y)], [input(0)])]);
    await (await session.compile([])).run();
    await first.run();
    await second.run();
    expect(new Set((await valuesOf(session, x, y)).flat())).toEqual(new Set([3]));
  });

  test('refuse a write that would spill into a neighbour', async () => {
    const session = await open();
    expect(() => session.write(floats(1), [1, 2])).toThrow(RangeError);
  });
});

describe('under low limits', () => {
  test('20 operands are packed into one page and need no copies', async () => {
    const target = { name: '', backend: 'webgpu', deviceLimits: { maxStorageBuffersPerShaderStage: 1 } } as const;
    expect((await countDuring(() => expectAsReference(target, [sumOfMany(20, 333)], 2))).bytesStaged).toBe(0);
  });

  test.each([8, 4, 1])('24 scattered operands of the greatest length work with %i bindings', async (bindings) => {
    const deviceLimits = { maxStorageBufferBindingSize: 4096, maxStorageBuffersPerShaderStage: bindings };
    const kernel = sumOfMany(24, (await open(deviceLimits)).limits.storageLength);
    // Longer storages are placed first, and leave room for just one operand in each page.
    const others = kernel.inputs.map(({ storage }) => increment(floats(1024 - storage.length)));
    const target = { name: '', backend: 'webgpu', deviceLimits } as const;
    expect((await countDuring(() => expectAsReference(target, [...others, kernel], 2))).bytesStaged).toBeGreaterThan(0);
  });

  test('a grid too large for three dimensions is run in pieces', async () => {
    const target = { name: '', backend: 'webgpu', deviceLimits: { maxComputeWorkgroupsPerDimension: 2 } } as const;
    const growth = await countDuring(() => expectAsReference(target, [increment(floats(4 * 128 * 21 + 1))]));
    expect(growth.dispatches).toBe(3);
  });

  test('what cannot fit is a DeviceError that gives the sizes', async () => {
    const session = await open({ maxBufferSize: 4000, maxStorageBuffersPerShaderStage: 2 });
    await expect(session.compile([increment(floats(1001))])).rejects.toThrow(/4 kB for one buffer/);
    await expect(session.compile([sumOfMany(3, 900)])).rejects.toThrow(DeviceError);
  });

  test('a misspelt or impossible limit is refused', async () => {
    await expect(open({ maxBufferSise: 4096 })).rejects.toThrow(/deviceLimits must be maxBufferSize/);
    await expect(open({ maxBufferSize: 0 })).rejects.toThrow(/deviceLimits.maxBufferSize .* at least 1024/);
  });
});

describe('the cost of running', () => {
  test('rounds create nothing, read nothing, and share a submit with the read that ends them', async () => {
    const session = await open();
    const [x, y] = [floats(8), floats(5)];
    const program = await session.compile([increment(x), increment(y)]);
    await session.read([y]);
    const growth = await countDuring(async () => {
      await program.run(50);
      expect(await valuesOf(session, y)).toEqual([Array(5).fill(50)]);
    });
    expect(growth).toMatchObject({ buffers: 0, pipelines: 0, bindGroups: 0, submits: 1, dispatches: 100 });
    expect(growth).toMatchObject({ bytesRead: 20, bytesWritten: 0 });
  });

  test.each([
    { operations: 1e8, submits: 2 },
    { operations: 4e9, submits: 10 },
    { operations: 2e10, submits: 40 },
  ])('ten rounds of two kernels of $operations operations take $submits submits', async ({ operations, submits }) => {
    const session = await open();
    const x = floats(1024);
    const program = await session.compile([increment(x, 1, operations), increment(x, 2, operations)]);
    expect((await countDuring(() => program.run(10))).submits).toBe(submits);
    expect(await valuesOf(session, x)).toEqual([Array(1024).fill(30)]);
  });

  test('hundreds of slabs that differ in offset and length share one pipeline', async () => {
    const session = await open({ maxKernelsPerDispatch: 1 });
    const x = floats(4000);
    const slabs = Array.from({ length: 300 }, (_, n) => mapOf(n % 2 ? 5 : 7, [], [vector(x, 13 * n)], [toExpr(0.125)]));
    expect((await countDuring(async () => (await session.compile(slabs)).run())).pipelines).toBe(1);
    expect((await valuesOf(session, x))[0].filter(Boolean).length).toBe(150 * 12);
  });

  test('timestamp queries give the time on the device', async () => {
    const session = await open();
    const x = floats(4096);
    const program = await session.compile([increment(x)]);
    const { result, milliseconds } = await timeOnGpu(() => program.run(5).then(() => valuesOf(session, x)));
    expect(result[0][0]).toBe(5);
    expect(milliseconds).toBeGreaterThan(0);
  });
});

describe('many sessions', () => {
  /** Each stride makes another shader. */
  async function count(rounds: number, by: number, x: Storage, stride = 1) {
    const view = { ...vector(x), strides: [stride] };
    const session = await openWebGpu();
    try {
      const program = await session.compile([mapOf(2, [view], [view], [add(input(0), by)])]);
      for (let round = 0; round < rounds; round++) await program.run();
      return (await session.read([x]))[0][0];
    } finally {
      session.close();
    }
  }

  test('many in a row leave nothing behind, and a bounded cache', LONG_ONLY, async () => {
    // The check of a new device has shaders of its own.
    await open();
    const growth = await countDuring(async () => {
      for (let n = 0; n < 1000; n++) expect(await count(1, n + 2, floats(302), 1 + Math.min(n, 300))).toBe(n + 2);
    });
    expect(growth).toMatchObject({ liveSessions: 0, liveBuffers: 0, liveBytes: 0 });
    expect(growth.pipelines).toBeLessThanOrEqual(301);
    expect(counters.cachedPipelines).toBe(CACHED_PIPELINES);
  });

  test('at once each have their own copy of a storage', async () => {
    const x = floats([100, 0]);
    expect(await Promise.all([1, 2, 3, 4].map((n) => count(10 * n, 1, x)))).toEqual([110, 120, 130, 140]);
  });
});

describe('a failing device', () => {
  test('reports a validation error to the session that caused it, and to no other', async () => {
    const { device } = await acquireGpu();
    const [faulty, sound] = [await open(), await open()];
    const x = floats(4);
    const programs = [await faulty.compile([increment(x)]), await sound.compile([increment(x)])];
    const createEncoder = device.createCommandEncoder.bind(device);
    vi.spyOn(device, 'createCommandEncoder').mockImplementationOnce(() => {
      const encoder = createEncoder();
      encoder.popDebugGroup();
      return encoder;
    });
    for (const program of programs) await program.run();
    const [bad, good] = await Promise.allSettled([valuesOf(faulty, x), valuesOf(sound, x)]);
    expect(bad).toEqual({ status: 'rejected', reason: expect.any(DeviceError) });
    expect(good).toEqual({ status: 'fulfilled', value: [[1, 1, 1, 1]] });
    await expect(faulty.read([x])).rejects.toThrow(DeviceError);
  });

  test('refuses a program whose buffers it cannot allocate', async () => {
    const { device } = await acquireGpu();
    const create = device.createBuffer.bind(device);
    vi.spyOn(device, 'createBuffer').mockImplementationOnce((wanted) => create({ ...wanted, size: 2 ** 50 }));
    await expect((await open()).compile([increment(floats([1]))])).rejects.toThrow(DeviceError);
  });

  test('refuses a shader that it cannot compile', async () => {
    const { device } = await acquireGpu();
    const create = device.createShaderModule.bind(device);
    vi.spyOn(device, 'createShaderModule').mockImplementationOnce(() => create({ code: 'not WGSL' }));
    const kernels = [increment(floats(1), 0.375)];
    await expect((await open()).compile(kernels)).rejects.toThrow(/could not compile a map shader/);
    await expect((await open()).compile(kernels)).resolves.toBeDefined();
  });

  test.each(['before', 'during'])(
    'lost %s a read is a DeviceError, and the next session gets a new one',
    async (when) => {
      const { device } = await acquireGpu();
      const session = await open();
      const x = floats(4);
      await (await session.compile([increment(x)])).run();
      if (when === 'before') device.destroy();
      const reading = session.read([x]);
      device.destroy();
      await expect(reading).rejects.toThrow(DeviceError);
      expect(await valuesOf(await open(), floats([5]))).toEqual([[5]]);
    },
  );
});

test('a software adapter does not count as a hardware GPU', async () => {
  const { info } = await acquireGpu();
  expect(await hasHardwareGpu()).toBe(!info.isFallbackAdapter);
});
