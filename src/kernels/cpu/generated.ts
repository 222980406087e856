import type { View } from '../storage.js';
import type { FunctionBuilder } from './code.js';

/** A kernel as one function that does the tasks of a range. Tasks may run on any thread, in any order. */
export interface Generated {
  readonly code: FunctionBuilder;
  /** The views that the function finds with `code.address(n)`. */
  readonly views: readonly Pick<View, 'storage' | 'offset'>[];
  readonly tasks: number;
  /** Floats at `code.scratch` that each thread has to itself. They start with any contents. */
  readonly scratchItems: number;
}
