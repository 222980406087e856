/** The few functions and constants of MPI that polyad calls, through `koffi`, in Open MPI's binary interface or MPICH's. */
import type { load } from 'koffi';
import { PolyadError } from '../../base/errors.js';
import type { Family } from './launcher.js';

/** A communicator, a type, an operation or a request: an address in Open MPI, and an int in MPICH. */
export type Handle = bigint | number;

const SIGNATURES = {
  Init_thread: 'void *argc, void *argv, int required, void *provided',
  Finalize: '',
  Abort: 'Handle comm, int status',
  Comm_rank: 'Handle comm, void *rank',
  Comm_size: 'Handle comm, void *size',
  Comm_dup: 'Handle comm, void *copy',
  Barrier: 'Handle comm',
  Ibarrier: 'Handle comm, void *request',
  Test: 'void *request, void *isDone, void *status',
  Wait: 'void *request, void *status',
  Bcast: 'void *items, int count, Handle type, int root, Handle comm',
  Allreduce: 'void *sent, void *received, int count, Handle type, Handle operation, Handle comm',
  Iallreduce: 'void *sent, void *received, int count, Handle type, Handle operation, Handle comm, void *request',
  Alltoall: 'void *sent, int count, Handle type, void *received, int receivedCount, Handle receivedType, Handle comm',
  Alltoallv:
    'void *sent, void *counts, void *starts, Handle type, ' +
    'void *received, void *receivedCounts, void *receivedStarts, Handle receivedType, Handle comm',
};

/** Each handle as the symbol whose address it is in Open MPI, and as its number in MPICH's `mpi.h`. */
const HANDLES = {
  world: ['ompi_mpi_comm_world', 0x44000000],
  sum: ['ompi_mpi_op_sum', 0x58000003],
  Uint8Array: ['ompi_mpi_byte', 0x4c00010d],
  Uint32Array: ['ompi_mpi_uint32_t', 0x4c00043d],
  Float32Array: ['ompi_mpi_float', 0x4c00040a],
  Float64Array: ['ompi_mpi_double', 0x4c00080b],
} as const;

interface Constants {
  readonly family: Family;
  /** The addresses that stand for `MPI_IN_PLACE` and `MPI_STATUS_IGNORE`. */
  readonly inPlace: bigint;
  readonly noStatus: bigint | null;
  /** An array that a call can leave a handle in. */
  readonly Handles: BigUint64ArrayConstructor | Int32ArrayConstructor;
}

interface BinaryInterface extends Constants {
  /** The names of its library on Linux and on macOS. */
  readonly files: readonly string[];
  readonly macFile: string;
  /** A symbol that its `mpi.h` refers to, and the other's does not. */
  readonly mark: string;
  readonly handleType: string;
}

const INTERFACES: readonly BinaryInterface[] = [
  {
    family: 'Open MPI',
    files: ['libmpi.so.40'],
    macFile: 'libmpi.40.dylib',
    mark: 'ompi_mpi_comm_world',
    handleType: 'void *',
    Handles: BigUint64Array,
    inPlace: 1n,
    noStatus: null,
  },
  {
    family: 'MPICH',
    // Upstream's and Intel's name, Debian's, and Cray's for each of its compilers.
    files: ['mpi', 'mpich', 'mpi_cray', 'mpi_gnu', 'mpi_intel'].map((name) => `lib${name}.so.12`),
    macFile: 'libmpi.12.dylib',
    mark: 'MPIR_Dup_fn',
    handleType: 'int',
    Handles: Int32Array,
    inPlace: BigInt.asUintN(64, -1n),
    noStatus: 1n,
  },
];

/** MPI ends the job itself if a call fails, so no status needs to be checked. */
export type Library = Constants &
  Record<keyof typeof SIGNATURES, (...args: unknown[]) => number> &
  Record<keyof typeof HANDLES, Handle> & { readonly file: string };

/** The process has threads, but only the main one calls MPI. */
export const THREAD_FUNNELED = 1;

/** Homebrew's folder is not among those that macOS searches. */
const filesOf = ({ files, macFile }: BinaryInterface): readonly string[] =>
  process.platform === 'darwin' ? [macFile, `/opt/homebrew/lib/${macFile}`] : files;

/** A name does not tell the interface, and a handle of the wrong one would crash the process. */
function bind(library: ReturnType<typeof load>, file: string): Library {
  const found = INTERFACES.find(({ mark }) => {
    try {
      return library.symbol(mark);
    } catch {
      return false;
    }
  });
  if (!found) throw new Error(`${file} has the binary interface of neither Open MPI nor MPICH`);
  const handles = Object.entries(HANDLES).map(([name, [symbol, number]]) => [
    name,
    found.family === 'MPICH' ? number : library.symbol(symbol),
  ]);
  const functions = Object.entries(SIGNATURES).map(([name, parameters]) => [
    name,
    library.func(`int MPI_${name}(${parameters.replaceAll('Handle', found.handleType)})`),
  ]);
  return { ...found, file, ...Object.fromEntries([...handles, ...functions]) };
}

/** The library that the user names, or else one of the `wanted` family, or else any. */
export async function loadLibrary(wanted?: Family): Promise<Library> {
  const { default: koffi } = await import('koffi').catch(() => {
    throw new PolyadError(
      'MPI needs the optional package koffi, which did not load; install it with: npm install koffi',
    );
  });
  // UCX, which many builds send through, tests its memory hooks by growing the heap a page and shrinking it again. Now and
  // then V8 has mapped its code right after the heap. Only the shrinking then succeeds, and takes a page that is in use.
  process.env.UCX_MEM_EVENTS ??= 'no';
  const inOrder = INTERFACES.toSorted((a, b) => Number(b.family === wanted) - Number(a.family === wanted));
  const files = process.env.POLYAD_MPI_LIBRARY ? [process.env.POLYAD_MPI_LIBRARY] : inOrder.flatMap(filesOf);
  const causes: string[] = [];
  for (const file of files) {
    try {
      // Open MPI's plug-ins look for its symbols among the global ones.
      return bind(koffi.load(file, { global: true }), file);
    } catch (error) {
      causes.push((error as Error).message);
    }
  }
  throw new PolyadError(
    `MPICH or Open MPI was not found (${causes[0]}). Install one with "apt install openmpi-bin", "apt install mpich" or ` +
      '"brew install open-mpi", load your cluster\'s module, or set POLYAD_MPI_LIBRARY to the path of its libmpi',
  );
}
