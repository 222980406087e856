/** What differs between Node and a browser. */
import type { Work } from '../base/work.js';

export const isNode = typeof process !== 'undefined' && Boolean(process.versions?.node);

/** Imports a module that only Node has, in a way that bundlers leave alone. */
export async function importInNode<T>(specifier: string): Promise<T> {
  // Importing a built-in module would load all of its lazy parts.
  const builtIn = specifier.startsWith('node:') ? process.getBuiltinModule?.(specifier) : undefined;
  return (builtIn as T) ?? (import(/* @vite-ignore */ /* webpackIgnore: true */ specifier) as Promise<T>);
}

/** Lets timers, signals and drawing run. A message does it in browsers, which delay nested timers. */
function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    if (isNode) return void setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(null);
  });
}

const LONGEST_TURN_MS = 25;
let turnStart = performance.now();
const isTurnOver = (): boolean => performance.now() - turnStart >= LONGEST_TURN_MS;

/** Await this often in long work: it gives way to the event loop once the work has held it for a frame or two. */
export async function giveWay(): Promise<void> {
  if (!isTurnOver()) return;
  await nextTask();
  turnStart = performance.now();
}

/** Does the work, and gives way wherever it can pause and its turn is over. */
export async function inTurns<T>(work: Work<T>): Promise<T> {
  for (;;) {
    const { done, value } = work.next();
    if (isTurnOver()) await giveWay();
    if (done) return value;
  }
}

/** Bytes of memory that the machine or container has, or Infinity where that is unknown. */
export async function machineMemory(): Promise<number> {
  if (!isNode) return Infinity;
  const os = await importInNode<typeof import('node:os')>('node:os');
  return Math.min(os.totalmem(), process.constrainedMemory?.() || Infinity);
}

export async function coreCount(): Promise<number> {
  if (!isNode) return navigator.hardwareConcurrency || 1;
  return (await importInNode<typeof import('node:os')>('node:os')).availableParallelism();
}
