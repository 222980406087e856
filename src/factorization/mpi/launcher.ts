/** What the launcher of this process says of the job, through the environment. */

/** The two binary interfaces. Cray's and Intel's MPI, and MVAPICH, have MPICH's. */
export type Family = 'Open MPI' | 'MPICH';

interface Launcher {
  /** The family whose library it usually starts. */
  readonly family?: Family;
  /** Variables that count its processes, in all or on this node. */
  readonly sizes: readonly string[];
  readonly ranks: readonly string[];
}

/** A launcher passes on the variables of the one that started it, so those that run within others come first. */
const LAUNCHERS: readonly Launcher[] = [
  { family: 'Open MPI', sizes: ['OMPI_COMM_WORLD_SIZE'], ranks: ['OMPI_COMM_WORLD_RANK'] },
  // Hydra, which is the mpiexec of MPICH and Intel, and srun with PMI.
  { family: 'MPICH', sizes: ['PMI_SIZE', 'MPI_LOCALNRANKS'], ranks: ['PMI_RANK', 'PMI_ID'] },
  // Cray's mpiexec and aprun.
  { family: 'MPICH', sizes: ['PALS_LOCAL_SIZE'], ranks: ['PALS_RANKID', 'ALPS_APP_PE'] },
  { sizes: ['SLURM_STEP_NUM_TASKS'], ranks: ['PMIX_RANK'] },
];

export interface Launch {
  readonly family?: Family;
  /** A variable and its value that show this process not to be the only one. */
  readonly signOfOthers?: string;
}

export function launchOf(env: Readonly<Record<string, string | undefined>>): Launch {
  const launcher = LAUNCHERS.find(({ sizes, ranks }) => [...sizes, ...ranks].some((name) => env[name]));
  const sign =
    launcher?.sizes.find((name) => Number(env[name]) > 1) ?? launcher?.ranks.find((name) => Number(env[name]) > 0);
  return { family: launcher?.family, signOfOthers: sign && `${sign}=${env[sign]}` };
}
