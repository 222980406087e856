/** Parts of sparse files, for processes that share one fit. */
import type { Tensor } from '../tensor/types.js';
import { shardOf, type EntryBatch, type EntrySummary } from './entries.js';
import { locate, type FilePath } from './files.js';
import { understand, withEntries } from './read.js';
import type { InternalReadOptions } from './reading.js';

/**
 * The entries of `options.shard` alone, under the shape and labels of the whole file. Every process scans all of the
 * file, so all number the labels alike, but holds only its own part. A dense file comes whole.
 */
export async function readShard(path: FilePath, options: InternalReadOptions): Promise<Tensor> {
  return (await understand(...(await locate(path, options)))).tensor;
}

/**
 * Hands a sparse file to `visit` in batches, holding none. Repeats are not merged, and the summary's `base`, known
 * only at the end, is still to be subtracted from the coordinates.
 */
export async function streamEntries(
  path: FilePath,
  options: InternalReadOptions,
  visit: (batch: EntryBatch) => void | Promise<void>,
): Promise<EntrySummary> {
  return withEntries(...(await locate(path, options)), async (entries) => {
    for await (const batch of entries.batches) await visit(options.shard ? shardOf(batch, options.shard) : batch);
    return entries.finish();
  });
}
