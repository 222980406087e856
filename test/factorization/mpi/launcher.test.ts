import { expect, test } from 'vitest';
import { launchOf } from '../../../src/factorization/mpi/launcher.js';

test.each([
  [{}, undefined, undefined],
  [{ OMPI_COMM_WORLD_SIZE: '4', PMIX_RANK: '0' }, 'Open MPI', 'OMPI_COMM_WORLD_SIZE=4'],
  [{ PMI_SIZE: '2', PMI_RANK: '0' }, 'MPICH', 'PMI_SIZE=2'],
  [{ PMI_ID: '0', MPI_LOCALNRANKS: '3' }, 'MPICH', 'MPI_LOCALNRANKS=3'],
  [{ PALS_RANKID: '5', PALS_LOCAL_SIZE: '1' }, 'MPICH', 'PALS_RANKID=5'],
  [{ SLURM_STEP_NUM_TASKS: '64', PMIX_RANK: '0' }, undefined, 'SLURM_STEP_NUM_TASKS=64'],
  // One rank of an mpirun that itself runs in a step of Slurm.
  [{ OMPI_COMM_WORLD_SIZE: '1', SLURM_STEP_NUM_TASKS: '8', PMI_SIZE: '8' }, 'Open MPI', undefined],
])('the innermost launcher says which library to load, and whether there are other ranks: %j', (env, family, sign) => {
  expect(launchOf(env)).toEqual({ family, signOfOthers: sign });
});
