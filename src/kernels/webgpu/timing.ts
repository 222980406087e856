/** GPU time by timestamp queries. Outside `timeOnGpu` nothing is created or measured. */
import { USAGE } from './context.js';

/** Times the compute passes of one submit. */
export interface Stopwatch {
  nextPass(): GPUComputePassDescriptor;
  /** Call after the last pass. */
  stop(encoder: GPUCommandEncoder): void;
  /** Call after the submit. */
  collect(): void;
}

const listeners = new Set<Promise<number>[]>();

/**
 * Runs `job`, and gives the milliseconds that the GPU spent on all that was submitted meanwhile. That is undefined if
 * nothing was, or if the device has no timestamp queries.
 */
export async function timeOnGpu<T>(job: () => Promise<T>): Promise<{ result: T; milliseconds?: number }> {
  const times: Promise<number>[] = [];
  listeners.add(times);
  const result = await job().finally(() => listeners.delete(times));
  const milliseconds = (await Promise.all(times)).reduce((sum, time) => sum + time, 0);
  return times.length && Number.isFinite(milliseconds) ? { result, milliseconds } : { result };
}

export function startStopwatch(device: GPUDevice): Stopwatch | undefined {
  if (!listeners.size || !device.features.has('timestamp-query')) return undefined;
  const querySet = device.createQuerySet({ type: 'timestamp', count: 2 });
  const resolved = device.createBuffer({ size: 16, usage: USAGE.queryResolve | USAGE.copyFrom });
  const readable = device.createBuffer({ size: 16, usage: USAGE.mapRead | USAGE.copyTo });
  const read = async (): Promise<number> => {
    try {
      await readable.mapAsync(USAGE.mapRead);
      const [begin, end] = new BigUint64Array(readable.getMappedRange());
      // A GPU may reset its clock between two queries.
      return Math.max(0, Number(end - begin) / 1e6);
    } catch {
      return NaN;
    } finally {
      for (const object of [querySet, resolved, readable]) object.destroy();
    }
  };
  let passes = 0;
  return {
    nextPass() {
      const beginning = passes++ ? {} : { beginningOfPassWriteIndex: 0 };
      return { timestampWrites: { querySet, ...beginning, endOfPassWriteIndex: 1 } };
    },
    stop(encoder) {
      encoder.resolveQuerySet(querySet, 0, 2, resolved, 0);
      encoder.copyBufferToBuffer(resolved, 0, readable, 0, 16);
    },
    collect() {
      const time = read();
      for (const times of listeners) times.push(time);
    },
  };
}
