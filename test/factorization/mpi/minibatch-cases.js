// Runs on each rank: fits the streams of the cases in one file, and leaves this rank's results beside it.
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { deserialize, serialize } from 'node:v8';
import { graphModel } from '../../../dist/graphs.js';
import { fitMinibatches } from '../../../dist/index.js';
import { openMpi } from '../../../dist/node.js';

const [path] = process.argv.slice(2);
const mpi = await openMpi();

/** The last rank is the one that is slow, and the one that is stopped. */
async function run({ text, streams, graph, options, pause = 0, stopsAt, resumes }, more) {
  if (graph) return (await graphModel(graph, { ...options, mpi })).fitted;
  const [stop, isLast] = [new AbortController(), mpi.rank === mpi.size - 1];
  async function* batches() {
    for (const [n, batch] of streams[mpi.rank].entries()) {
      if (isLast && n === stopsAt) stop.abort();
      if (isLast) await sleep(pause);
      yield batch;
    }
  }
  const fitted = await fitMinibatches(text, batches(), { ...options, mpi, signal: stop.signal, ...more });
  return resumes ? run({ text, streams, options }, { resume: fitted }) : fitted;
}

const results = {};
for (const [name, each] of Object.entries(deserialize(readFileSync(path)))) {
  const checkpoints = [];
  const hooks = { checkpointEvery: 2, onCheckpoint: ({ iterations }) => void checkpoints.push(iterations) };
  results[name] = await run(each, hooks).then(
    ({ record }) => ({ ...record, checkpoints }),
    (error) => ({ error: error.message }),
  );
}
writeFileSync(`${path}.${mpi.rank}`, serialize(results));
