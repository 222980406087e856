import { ToolError } from '../session.js';
import { openToolchain } from './toolchain.js';

export type NativeDescription =
  | { available: true; compiler: string; instructions: string; vectorBits: number; cache: string }
  | { available: false; reason: string };

/** What the native back end would use, or why it cannot run. */
export async function describeNative(): Promise<NativeDescription> {
  try {
    const { compiler, processor, cache } = await openToolchain();
    const vectorBits = 8 * processor.vectorBytes;
    return { available: true, compiler: compiler.name, instructions: processor.name, vectorBits, cache: cache.folder };
  } catch (error) {
    if (error instanceof ToolError) return { available: false, reason: error.message };
    throw error;
  }
}
