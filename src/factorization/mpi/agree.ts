import { createHash } from 'node:crypto';
import { PolyadError } from '../../base/errors.js';
import type { Communicator } from './communicator.js';

/** Refuses on every rank unless each of these JSON values is the same on all. Ranks that disagreed would hang, or add unlike sums. */
export function requireSame(
  world: Communicator,
  values: Record<string, unknown>,
  wayOut = 'every rank needs the same arguments and the same files',
): void {
  const digest = (value: unknown): string =>
    createHash('sha256')
      .update(JSON.stringify(value ?? null))
      .digest('hex');
  const all = world.gather(new Map(Object.entries(values).map(([what, value]) => [what, digest(value)])));
  for (const what of new Set(all.flatMap((digests) => [...digests.keys()]))) {
    const rank = all.findIndex((digests) => digests.get(what) !== all[0].get(what));
    if (rank > 0) throw new PolyadError(`ranks 0 and ${rank} differ in ${what}; ${wayOut}`);
  }
}
