import { expect, vi } from 'vitest';
import { Pool } from '../../src/kernels/wasm/pool.js';

/** Runs a job on the cpu back end, and counts the batches that were not run by the calling thread. */
export async function countingWorkers<T>(job: () => Promise<T>) {
  const { run } = Pool.prototype;
  let batches = 0;
  const spy = vi.spyOn(Pool.prototype, 'run').mockImplementation(function (this: Pool, each) {
    batches += each.batches;
    const runHere = (...args: Parameters<typeof each.kernel.run>) => {
      batches--;
      each.kernel.run(...args);
    };
    run.call(this, { ...each, kernel: { ...each.kernel, run: runHere } });
  });
  try {
    return { result: await job(), batches };
  } finally {
    spy.mockRestore();
  }
}

/** The result of a run in which a worker thread took part. One that is starting, or has no core, takes none. */
export async function sharedWithWorkers<T>(job: () => Promise<T>) {
  for (let attempt = 0; attempt < 200; attempt++) {
    const { result, batches } = await countingWorkers(job);
    if (batches > 0) return result;
  }
  return expect.fail('no worker thread did any work in 200 runs');
}
