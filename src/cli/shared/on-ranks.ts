/** Commands that every rank of an MPI job runs. */
import { PolyadError } from '../../base/errors.js';
import { openWorld, type Communicator } from '../../factorization/mpi/communicator.js';
import { note, plain, showReadings } from './output.js';

const showFailure = (message: string): void => note(`polyad: ${message.split('\n').map(plain).join('\n')}`);

/** Rank 0 alone shows a failure that all have. */
export async function onRanks(work: (world: Communicator) => Promise<void>): Promise<void> {
  const world = await openWorld();
  world.report = showFailure;
  try {
    await world.together(() => work(world));
  } catch (error) {
    if (!(error instanceof PolyadError)) throw error;
    if (world.rank === 0) showFailure(error.message);
    process.exitCode = 1;
  }
  // A failure stays one line, and the other ranks would only repeat what rank 0 has said.
  showReadings(() => {});
  // The launcher ends all ranks when one exits with a failure, so none may leave before rank 0 has finished writing.
  world.close();
}
