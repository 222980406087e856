/** Fits that several processes share, through the system's MPI. Nothing of MPI is loaded until it is opened. */
import type { FilePath } from '../../io/files.js';
import type { ReadOptions } from '../../io/options.js';
import type { SparseInput } from '../../tensor/sparse.js';
import type { Fitted } from '../result/fitted.js';
import { ifWanted } from '../run/abort.js';
import type { MpiCluster, FitOptions } from '../run/options.js';
import type { Part } from './part.js';

export type { Part };

/** One process of an MPI job. All ranks must call the same methods in the same order, one at a time. */
export interface Mpi extends MpiCluster {
  /** Counts from 0. */
  readonly rank: number;
  readonly size: number;
  /** This rank's part of one file, or its own files of a list, a folder or a pattern such as `part-*.csv`. */
  readTensor(source: FilePath | readonly FilePath[], options?: ReadOptions): Promise<Part>;
  /** Any entries of a sparse tensor, of which the other ranks give the rest. */
  part(entries: SparseInput): Promise<Part>;
  /** As `fit`, with parts among the data. Every rank gets the whole result; only rank 0's callbacks are called. */
  fit(model: string, options: FitOptions): Promise<Fitted>;
}

/** Joins the job that `mpirun` or `srun` started. MPI is closed when the process exits. */
export async function openMpi(): Promise<Mpi> {
  const [{ openWorld }, { partOf, readPart }, { clusterOf }] = await Promise.all([
    import('./communicator.js'),
    import('./read.js'),
    import('./fit.js'),
  ]);
  const world = await openWorld();
  const { rank, size, run } = clusterOf(world);
  return {
    rank,
    size,
    readTensor: (source, options) => world.together(() => readPart(world, source, options)),
    part: (entries) => world.together(async () => partOf(world, entries)),
    fit: async (text, options) => ifWanted(await run({ text, options }), options),
    run,
  };
}
