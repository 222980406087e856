/** Seeded kernels with awkward layouts, and their comparison with the reference back end. */
import fc from 'fast-check';
import { expect, inject } from 'vitest';
import { CpuSession } from '../../src/kernels/cpu/session.js';
import * as e from '../../src/kernels/formulas/expr.js';
import type { Kernel } from '../../src/kernels/kernel.js';
import { nativeTarget, type Processor } from '../../src/kernels/native/compiler.js';
import { NativeRuntime } from '../../src/kernels/native/session.js';
import { Toolchain } from '../../src/kernels/native/toolchain.js';
import { openSession, type BackendOptions } from '../../src/kernels/open.js';
import type { BackendName } from '../../src/kernels/session.js';
import { floats, type Storage, type View } from '../../src/kernels/storage.js';
import { acquireGpu } from '../../src/kernels/webgpu/device.js';
import { resolveLimits, roundUp } from '../../src/kernels/webgpu/limits.js';
import { dispatchKernel } from '../../src/kernels/webgpu/dispatches.js';
import { Random } from '../../src/math/random.js';
import { cellCount } from '../../src/tensor/shape.js';
import { isLong, propertyRuns, sized } from './long.js';

export interface Target extends BackendOptions {
  name: string;
  backend: BackendName;
  /** Generate for this processor, whatever the machine has. */
  processor?: Processor;
}

/** No subgroups, tiny workgroups, and a grid that holds 27 of them. */
export const CRAMPED = {
  maxComputeWorkgroupsPerDimension: 3,
  maxComputeWorkgroupStorageSize: 512,
  maxComputeInvocationsPerWorkgroup: 16,
  maxStorageBuffersPerShaderStage: 2,
  subgroupMinSize: 1,
};

const NATIVE: Target = { name: 'native', backend: 'native' };
const DOUBLE = (['cpu', 'native'] as const).map((backend): Target => ({
  name: `${backend} in f64`,
  backend,
  precision: 'f64',
}));

/** The tiles and lanes of AVX-512, in C that any processor runs. */
export const WIDEST: Target = {
  name: 'native with 16 lanes',
  backend: 'native',
  processor: { name: 'wide', instructions: 'portable', vectorBytes: 64, registers: 32 },
};

export const TARGETS: Target[] = inject('isSanitized')
  ? [NATIVE]
  : [
      { name: 'cpu', backend: 'cpu' },
      NATIVE,
      ...(isLong ? [WIDEST] : DOUBLE),
      { name: 'webgpu', backend: 'webgpu' },
      { name: 'webgpu with low limits', backend: 'webgpu', deviceLimits: CRAMPED },
    ];

let widest: Promise<Toolchain>;

export async function open(target: Target) {
  const { processor, precision = 'f32' } = target;
  if (!processor) return openSession(target.backend, target);
  const toolchain = Object.assign(await (widest ??= Toolchain.open()), { processor });
  const runtime = new NativeRuntime(toolchain, nativeTarget(processor, precision), 2);
  return new CpuSession('native', { storageLength: 2 ** 29, totalBytes: Infinity }, runtime);
}

export const REFERENCE: Target = { name: 'reference', backend: 'reference' };

/** The workgroup memory that WGSL declares, for arrays of 32-bit items and of vectors of four. */
function workgroupBytes(source: string) {
  const valueOf = (size: string) => Number(size) || Number(source.match(`const ${size} = (\\d+)u`)![1]);
  const types = [...source.matchAll(/var<workgroup> \w+: (.*);/g)].map(([, type]) => type);
  const sizes = types.map((type) => [...type.matchAll(/, (\w+)>/g)].map(([, size]) => valueOf(size)));
  const bytes = sizes.map((size, n) => cellCount(size) * (types[n].includes('vec4') ? 16 : 4));
  return bytes.reduce((sum, size) => sum + roundUp(size, 16), 0);
}

/** The device has more workgroup memory than a lowered limit, and so would not object. */
async function expectWithinLimits(kernel: Kernel, deviceLimits: Target['deviceLimits']) {
  const limits = resolveLimits(await acquireGpu(), deviceLimits);
  for (const { source } of dispatchKernel(kernel, limits)) {
    expect(workgroupBytes(source)).toBeLessThanOrEqual(limits.workgroupBytes);
  }
}

/** Runs the kernels, and reads each storage that they write, whole: a stray store shows too. */
export async function runOn(target: Target, kernels: Kernel[], times = 1) {
  const session = await open(target);
  try {
    await (await session.compile(kernels)).run(times);
    return await session.read([...new Set(kernels.flatMap(({ outputs }) => outputs.map((view) => view.storage)))]);
  } finally {
    session.close();
  }
}

/** Every cell must agree to `tolerance`, relative to the larger of itself and 1. */
export async function expectAsReference(target: Target, kernels: Kernel[], times = 1, singleTolerance = 1e-4) {
  const tolerance = target.precision === 'f64' ? 1e-8 * singleTolerance : singleTolerance;
  if (target.deviceLimits) for (const kernel of kernels) await expectWithinLimits(kernel, target.deviceLimits);
  const expected = await runOn(REFERENCE, kernels, times);
  const got = await runOn(target, kernels, times);
  expect(got.map((array) => array.length)).toEqual(expected.map((array) => array.length));
  expected.forEach((array, n) => {
    const at = array.findIndex(
      (value, i) => !(Math.abs(got[n][i] - value) <= tolerance * Math.max(1, Math.abs(value))),
    );
    if (at >= 0) expect.fail(`item ${at} of storage ${n} is ${got[n][at]}, not ${array[at]}`);
  });
}

/** A seeded source of the parts of kernels. */
export class Maker extends Random {
  /** Aligned and contiguous layouts, which take the vector paths. */
  tidy = false;

  pick<T>(items: readonly T[]) {
    return items[this.integer(items.length)];
  }

  shuffle<T>(items: readonly T[]) {
    const keyed = items.map((item) => ({ item, key: this.uniform() }));
    return keyed.sort((a, b) => a.key - b.key).map(({ item }) => item);
  }

  list<T>(least: number, most: number, make: (index: number) => T) {
    return Array.from({ length: least + this.integer(most - least + 1) }, (_, index) => make(index));
  }

  size() {
    return this.pick(this.tidy ? [1, 4, 4, 8, 12] : [1, 2, 3, 4, 5, 7, 8, 13]);
  }

  offset() {
    return this.tidy ? 4 * this.integer(3) : this.integer(6);
  }

  /** Numbers between 0.5 and 1.5 that f32 holds exactly. */
  values(length: number): Storage {
    return floats(Float32Array.from({ length }, () => 0.5 + this.uniform()));
  }

  /** Strides that lay out the axes that `has` in any order, perhaps with gaps, and the items that they span. */
  layout(sizes: readonly number[], has: (axis: number) => boolean = () => true) {
    const strides = sizes.map(() => 0);
    const axes = [...sizes.keys()].filter(has);
    let span = 1;
    for (const axis of this.tidy && this.integer(3) ? axes.reverse() : this.shuffle(axes)) {
      strides[axis] = span + (this.tidy ? 0 : this.pick([0, 0, 1]));
      span = strides[axis] * Math.max(1, sizes[axis]);
    }
    return { strides, span };
  }

  view(sizes: readonly number[], has?: (axis: number) => boolean): View {
    const { strides, span } = this.layout(sizes, has);
    const offset = this.offset();
    return { storage: this.values(offset + span + this.integer(3)), offset, strides };
  }

  /** A view that repeats its values along some axes. */
  repeatingView(sizes: readonly number[]) {
    return this.view(sizes, () => this.integer(4) > 0);
  }

  /** A positive, continuous formula of the given positive inputs, so that rounding cannot grow. */
  formula(inputs: readonly number[], depth = 3): e.Expr {
    if (!depth) return inputs.length && this.integer(5) ? e.input(this.pick(inputs)) : e.toExpr(0.5 + this.uniform());
    const [a, b] = [this.formula(inputs, depth - 1), this.formula(inputs, this.integer(depth))];
    return this.pick([
      e.add(a, b),
      e.mul(a, b),
      e.div(a, b),
      e.min(a, b),
      e.max(a, b),
      e.sqrt(a),
      e.log(e.add(a, 2)),
      e.exp(e.neg(e.min(a, 2))),
      e.add(e.abs(e.sub(a, b)), a),
      e.ifLess(a, b, e.add(a, a), e.add(a, b)),
    ]);
  }
}

/**
 * Checks the kernels that `make` builds from many seeds, in a test that is marked `LONG`. Shaders take long to compile,
 * so they get fewer. A failure prints the seed.
 */
export async function checkRandomKernels(target: Target, runs: number, make: (maker: Maker) => Kernel) {
  const kernelOf = (seed: number) => make(Object.assign(new Maker(seed), { tidy: seed % 2 === 0 }));
  const seeds = fc.noShrink(fc.noBias(fc.nat()));
  const { backend } = target;
  const first = backend === 'cpu' ? runs : runs / 2;
  // `npm run test:long` goes on from where `npm test` stopped.
  const [from, to] = sized([0, first], [first, backend === 'cpu' ? 4 * runs : runs]);
  const options = { seed: 1, ...(backend === 'webgpu' ? propertyRuns(runs) : { numRuns: to - from, path: `${from}` }) };
  // One run of the compiler makes them all, and the library stays loaded.
  if (backend === 'native') {
    await runOn(target, fc.sample(seeds, options).map(kernelOf));
  }
  await fc.assert(
    fc.asyncProperty(seeds, (seed) => expectAsReference(target, [kernelOf(seed)])),
    options,
  );
}

/** A row-major view of a whole storage, as a vector. */
export function vector(storage: Storage, offset = 0): View {
  return { storage, offset, strides: [1] };
}

export function mapOf(length: number, inputs: View[], outputs: View[], formulas: e.Expr[]): Kernel {
  return { kind: 'map', shape: [length], inputs, outputs, formulas, operations: length };
}
