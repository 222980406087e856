/** The few functions and constants of Open MPI that polyad calls, through `koffi`. */
import { PolyadError } from '../../base/errors.js';

/** The address of a communicator, a type or an operation. */
export type Handle = bigint;

const SIGNATURES = {
  Init_thread: 'void *argc, void *argv, int required, void *provided',
  Finalize: '',
  Abort: 'void *comm, int status',
  Comm_rank: 'void *comm, void *rank',
  Comm_size: 'void *comm, void *size',
  Comm_dup: 'void *comm, void *copy',
  Barrier: 'void *comm',
  Ibarrier: 'void *comm, void *request',
  Test: 'void *request, void *isDone, void *status',
  Bcast: 'void *items, int count, void *type, int root, void *comm',
  Allreduce: 'void *sent, void *received, int count, void *type, void *operation, void *comm',
  Alltoall: 'void *sent, int count, void *type, void *received, int receivedCount, void *receivedType, void *comm',
  Alltoallv:
    'void *sent, void *counts, void *starts, void *type, ' +
    'void *received, void *receivedCounts, void *receivedStarts, void *receivedType, void *comm',
};

const SYMBOLS = {
  world: 'ompi_mpi_comm_world',
  sum: 'ompi_mpi_op_sum',
  Uint8Array: 'ompi_mpi_byte',
  Uint32Array: 'ompi_mpi_uint32_t',
  Float32Array: 'ompi_mpi_float',
  Float64Array: 'ompi_mpi_double',
};

/** MPI ends the job itself if a call fails, so no status needs to be checked. */
export type Library = Record<keyof typeof SIGNATURES, (...args: unknown[]) => number> &
  Record<keyof typeof SYMBOLS, Handle>;

export const IN_PLACE: Handle = 1n;
/** The process has threads, but only the main one calls MPI. */
export const THREAD_FUNNELED = 1;

/** Open MPI 3, 4 and 5 have this name. Homebrew's folder is not among those that macOS searches. */
const FILES =
  process.platform === 'darwin' ? ['libmpi.40.dylib', '/opt/homebrew/lib/libmpi.40.dylib'] : ['libmpi.so.40'];

export async function loadLibrary(): Promise<Library> {
  const { default: koffi } = await import('koffi').catch(() => {
    throw new PolyadError(
      'MPI needs the optional package koffi, which did not load; install it with: npm install koffi',
    );
  });
  const files = process.env.POLYAD_MPI_LIBRARY ? [process.env.POLYAD_MPI_LIBRARY] : FILES;
  const causes: string[] = [];
  for (const file of files) {
    try {
      // Open MPI's plug-ins look for its symbols among the global ones.
      const library = koffi.load(file, { global: true });
      return Object.fromEntries([
        ...Object.entries(SYMBOLS).map(([name, symbol]) => [name, library.symbol(symbol)]),
        ...Object.entries(SIGNATURES).map(([name, parameters]) => [
          name,
          library.func(`int MPI_${name}(${parameters})`),
        ]),
      ]);
    } catch (error) {
      causes.push((error as Error).message);
    }
  }
  throw new PolyadError(
    `Open MPI was not found (${causes[0]}). Install it with "apt install openmpi-bin", "dnf install openmpi" or ` +
      '"brew install open-mpi", load your cluster\'s module, or set POLYAD_MPI_LIBRARY to the path of its libmpi',
  );
}
