/** The worker threads' program, and the words of shared memory through which they are given jobs. */
import { MAX_BATCHES } from '../cpu/runtime.js';
import { importInNode, isNode } from '../platform.js';

/**
 * Positions in an Int32Array over the start of the memory. `ticket` holds the job's number in its high bits and the count
 * of unclaimed batches in its low ones, so one compare-and-swap claims a batch and proves that the job is still current.
 */
export const CONTROL = {
  ticket: 0,
  finished: 16,
  failed: 17,
  kernel: 32,
  addresses: 33,
  tasks: 34,
  batches: 35,
  scratch: 36,
  scratchBytes: 37,
  threads: 38,
  first: 39,
} as const;

/** Polls before a worker sleeps: about 0.2 ms, which bridges the gaps between the kernels of a sweep. */
const SPINS = 50_000;

export type WorkerMessage =
  { memory: WebAssembly.Memory; thread: number } | { id: number; module: WebAssembly.Module } | { forget: number };

// Text, not a file of its own, so that it survives any bundler and any place of installation.
const SOURCE = /* js */ `
const at = ${JSON.stringify(CONTROL)};
const unclaimed = ${MAX_BATCHES};
const kernels = new Map();
let memory, control, thread;

// Returns only to receive a kernel: its message was posted before any job that names it.
function work() {
  for (let spins = 0; ; spins++) {
    const ticket = Atomics.load(control, at.ticket);
    const wanted = thread < control[at.threads];
    if (!(ticket & unclaimed) || !wanted) {
      if (spins > ${SPINS} || !wanted) {
        Atomics.wait(control, at.ticket, ticket);
        spins = 0;
      }
      continue;
    }
    const run = kernels.get(control[at.kernel]);
    if (!run) return;
    if (Atomics.compareExchange(control, at.ticket, ticket, ticket - 1) !== ticket) continue;
    const batch = (ticket & unclaimed) - 1;
    const edge = (i) => control[at.first] + Math.floor((i * control[at.tasks]) / control[at.batches]);
    try {
      run(control[at.addresses], edge(batch), edge(batch + 1), control[at.scratch] + thread * control[at.scratchBytes]);
    } catch {
      Atomics.store(control, at.failed, 1);
    }
    Atomics.add(control, at.finished, 1);
    spins = 0;
  }
}

function receive(message) {
  if (message.memory) {
    ({ memory, thread } = message);
    control = new Int32Array(memory.buffer, 0, 64);
  } else if (message.module) {
    kernels.set(message.id, new WebAssembly.Instance(message.module, { env: { memory } }).exports.run);
    work();
  } else kernels.delete(message.forget);
}
`;

export interface WorkerHandle {
  postMessage(message: WorkerMessage): void;
  terminate(): unknown;
}

/** Starts a worker that does not keep the process alive. One that fails to start claims no work, so it does no harm. */
export async function startWorker(): Promise<WorkerHandle> {
  if (isNode) {
    const { Worker } = await importInNode<typeof import('node:worker_threads')>('node:worker_threads');
    const source = `${SOURCE}require('node:worker_threads').parentPort.on('message', receive);`;
    const worker = new Worker(source, { eval: true, execArgv: [] }).on('error', () => {});
    worker.unref();
    return worker;
  }
  const source = new Blob([SOURCE, 'onmessage = (event) => receive(event.data);'], { type: 'text/javascript' });
  return new Worker(URL.createObjectURL(source));
}
