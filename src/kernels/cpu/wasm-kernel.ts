import type { View } from '../storage.js';
import type { FunctionBuilder } from './assembler.js';

/** A kernel as one Wasm function that does the tasks of a range. Tasks may run on any thread, in any order. */
export interface WasmKernel {
  readonly code: FunctionBuilder;
  /** The views whose byte addresses the function finds with `code.address(n)`. */
  readonly views: readonly Pick<View, 'storage' | 'offset'>[];
  readonly tasks: number;
  /** Bytes at `code.scratch` that each thread has to itself. They start with any contents. */
  readonly scratchBytes: number;
}
