// Runs on each rank: fits the subjects that are named, and leaves this rank's results in a file.
import { writeFileSync } from 'node:fs';
import { serialize } from 'node:v8';
import * as polyad from '../../dist/index.js';
import { openMpi } from '../../dist/node.js';
import { fittedOf, SHORT, SUBJECTS } from './subjects.js';

const [path, ...names] = process.argv.slice(2);
const mpi = await openMpi();
const results = {};
for (const name of names) {
  const run = async (more) => fittedOf(await SUBJECTS[name].run(polyad, { ...SHORT, mpi, ...more }));
  let checkpoint;
  const whole = await run({ checkpointEvery: 5, onCheckpoint: (soFar) => void (checkpoint = soFar) });
  // Only rank 0 is given checkpoints, so the others get theirs as a user would: from its file.
  if (!mpi.rank) writeFileSync(`${path}.npz`, await polyad.encodeModel(checkpoint));
  await mpi.part({ coords: [[mpi.rank]], values: [1], shape: [mpi.size], absent: 'zero' });
  const resumed = await run({ resume: await (await import('../../dist/node.js')).loadModel(`${path}.npz`) });
  const validated = await run({ validation: 0.2 });
  results[name] = { whole: whole.record, resumed: resumed.record, validated: validated.record };
}
writeFileSync(`${path}.${mpi.rank}`, serialize(results));
