/** What this engine's Wasm can do. */
import { FunctionBuilder, vec } from '../cpu/code.js';
import { targetOf, type Target } from '../cpu/target.js';
import { importInNode, isNode } from '../platform.js';
import type { Precision } from '../session.js';
import { reserveMemory } from './heap.js';
import { printWasm } from './print.js';

/** Two multiply-add pipes of latency four need eight sums in flight. With more, the engine spills its 16 registers. */
const ACCUMULATORS = 8;

let detection: Promise<boolean> | undefined;

function wasm(precision: Precision, isFused: boolean): Target {
  return targetOf('wasm', 16, { precision, isFused, pointerBytes: 4, accumulators: ACCUMULATORS, canPrefetch: false });
}

/** Runs the instruction, since drafts of relaxed SIMD gave its opcode and its operands other meanings. */
async function multiplyAddWorks(): Promise<boolean> {
  // Node 20 has relaxed SIMD behind a flag; later versions have it on.
  if (isNode && process.versions.node.startsWith('20.')) {
    const v8 = await importInNode<typeof import('node:v8')>('node:v8');
    v8.setFlagsFromString('--experimental-wasm-relaxed-simd');
  }
  const code = new FunctionBuilder(wasm('f32', true));
  code.emit(vec.store(code.scratch, vec.multiplyAdd(vec.const(2), vec.const(3), vec.const(5))));
  const bytes = printWasm(code, false);
  if (!WebAssembly.validate(bytes)) return false;
  const { memory } = reserveMemory([{ maximum: 1, shared: false }]);
  (new WebAssembly.Instance(new WebAssembly.Module(bytes), { env: { memory } }).exports.run as () => void)();
  return new Float32Array(memory.buffer)[0] === 11;
}

export async function wasmTarget(precision: Precision): Promise<Target> {
  return wasm(precision, await (detection ??= multiplyAddWorks()));
}
