/** What the back end has done in this process, for tests and benchmarks. Take a copy before and after. */
export const counters = {
  buffers: 0,
  pipelines: 0,
  bindGroups: 0,
  submits: 0,
  dispatches: 0,
  /** Uploads, and waits for results. One wait may bring back many arrays. */
  writes: 0,
  reads: 0,
  bytesWritten: 0,
  bytesRead: 0,
  /** Copied on the device, for kernels that touch more pages than they may bind. */
  bytesStaged: 0,
  liveSessions: 0,
  liveBuffers: 0,
  liveBytes: 0,
  cachedPipelines: 0,
};

export type Counters = typeof counters;

/** How much each counter grows while `job` runs. */
export async function countDuring(job: () => Promise<unknown>): Promise<Counters> {
  const growth = { ...counters };
  await job();
  for (const name of Object.keys(growth) as (keyof Counters)[]) growth[name] = counters[name] - growth[name];
  return growth;
}
