import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Copies of fewer entries are not worth a collection. */
const LEAST_ENTRIES = 1e6;

let collect: (() => void) | undefined;

/**
 * Frees the columns that reading or moving this many entries has left behind. V8 would keep them for as long as little
 * else is allocated, which is the whole fit, and a rank would need half as much memory again.
 */
export function freeCopiesOf(entries: number): void {
  if (entries < LEAST_ENTRIES) return;
  if (!collect) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc') as () => void;
  }
  // Arrays are freed in the background, and a collection first waits for those of the one before.
  collect();
  collect();
}
