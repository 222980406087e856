import { availableParallelism, cpus, hostname } from 'node:os';
import type { Communicator } from './communicator.js';

/** A rank that is not bound to cores of its own would otherwise start a thread for each core of the machine. */
export function defaultThreads(world: Communicator): number {
  const neighbours = world.gather(hostname()).filter((name) => name === hostname()).length;
  return Math.max(1, Math.min(availableParallelism(), Math.floor(cpus().length / neighbours)));
}
