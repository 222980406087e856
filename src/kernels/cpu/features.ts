import { importInNode, isNode } from '../platform.js';
import { f32x4, FunctionBuilder, i32, v128, type Code } from './assembler.js';
import { reserveMemory } from './heap.js';

let fused = false;
let detection: Promise<void> | undefined;

/** a × b + c on four lanes: one instruction where the engine has relaxed SIMD. */
export function multiplyAdd(a: Code, b: Code, c: Code): Code {
  return fused ? f32x4.relaxedMultiplyAdd(a, b, c) : f32x4.add(f32x4.mul(a, b), c);
}

/** Runs the instruction, since drafts of relaxed SIMD gave its opcode and its operands other meanings. */
function multiplyAddWorks(): boolean {
  const code = new FunctionBuilder();
  code.emit(v128.store(i32.const(0), f32x4.relaxedMultiplyAdd(f32x4.const(2), f32x4.const(3), f32x4.const(5))));
  const bytes = code.encode(false);
  if (!WebAssembly.validate(bytes)) return false;
  const memory = reserveMemory(1);
  (new WebAssembly.Instance(new WebAssembly.Module(bytes), { env: { memory } }).exports.run as () => void)();
  return new Float32Array(memory.buffer)[0] === 11;
}

/** Await this before generating code. */
export function detectFeatures(): Promise<void> {
  return (detection ??= (async () => {
    // Node 20 has relaxed SIMD behind a flag; later versions have it on.
    if (isNode && process.versions.node.startsWith('20.')) {
      const v8 = await importInNode<typeof import('node:v8')>('node:v8');
      v8.setFlagsFromString('--experimental-wasm-relaxed-simd');
    }
    fused = multiplyAddWorks();
  })());
}
