import type { Kernel } from '../kernel.js';
import { giveWay, machineMemory } from '../platform.js';
import type { Session } from '../session.js';
import type { Storage } from '../storage.js';
import { runAllocate } from './allocate.js';
import { runContract, runMap, runReduce } from './dense.js';
import { runGather } from './gather.js';
import type { Memory } from './loops.js';
import { runProject } from './project.js';
import { runSmooth } from './smooth.js';
import { runSolve } from './solve.js';

function runKernel(kernel: Kernel, memory: Memory): void {
  switch (kernel.kind) {
    case 'map':
      return runMap(kernel, memory);
    case 'reduce':
      return runReduce(kernel, memory);
    case 'contract':
      return runContract(kernel, memory);
    case 'gather':
      return runGather(kernel, memory);
    case 'solve':
      return runSolve(kernel, memory);
    case 'project':
      return runProject(kernel, memory);
    case 'allocate':
      return runAllocate(kernel, memory);
    case 'smooth':
      return runSmooth(kernel, memory);
  }
}

/** Plain f64 loops: the oracle of the other back ends. */
export async function openReference(): Promise<Session> {
  const arrays = new Map<Storage, Float64Array | Uint32Array>();
  const memory: Memory = (storage) => {
    let array = arrays.get(storage);
    if (!array) {
      array = storage.type === 'float' ? new Float64Array(storage.length) : new Uint32Array(storage.length);
      storage.fill?.(array);
      arrays.set(storage, array);
    }
    return array;
  };
  return {
    backend: 'reference',
    precision: 'f64',
    target: 'reference',
    limits: { storageLength: 2 ** 30, totalBytes: await machineMemory() },
    compile: async (kernels) => ({
      async run(times = 1) {
        for (let round = 0; round < times; round++) {
          for (const kernel of kernels) {
            runKernel(kernel, memory);
            await giveWay();
          }
        }
      },
    }),
    write: (storage, values) => memory(storage).set(values),
    read: async (storages) => storages.map((storage) => Float64Array.from(memory(storage))),
    close: () => arrays.clear(),
  };
}
