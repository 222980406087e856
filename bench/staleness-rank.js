// One rank of `bench/staleness.js`. The first prints the time and the held-out bound of each checkpoint, as JSON.
import { setTimeout as sleep } from 'node:timers/promises';
import { dense, foldIn, streamingLda } from '../dist/index.js';
import { openMpi } from '../dist/node.js';
import { Random } from './data.js';

const [TOPICS, WORDS, LENGTH, BATCH, HELD_OUT] = [8, 400, 60, 64, 256];
/** Several times the work of a batch. */
const DELAY_MS = 400;

const { staleness, seed, steps } = JSON.parse(process.argv[2]);
const mpi = await openMpi();

/** Each topic has its own words. A document mixes two topics, and a fifth of its words are any at all. */
function documents(count, random) {
  const counts = new Float32Array(count * WORDS);
  for (let document = 0; document < count; document++) {
    const [topics, share] = [[random.integer(TOPICS), random.integer(TOPICS)], random.uniform()];
    for (let n = 0; n < LENGTH; n++) {
      const own = topics[Number(random.uniform() < share)] + TOPICS * random.integer(WORDS / TOPICS);
      counts[document * WORDS + (random.uniform() < 0.2 ? random.integer(WORDS) : own)]++;
    }
  }
  return dense(counts, [count, WORDS]);
}

async function* batches() {
  const [own, delays] = [new Random(seed, mpi.rank), new Random(seed, 'delays')];
  for (let step = 0; step < steps; step++) {
    if (delays.integer(mpi.size) === mpi.rank) await sleep(DELAY_MS);
    yield documents(BATCH, own);
  }
}

const checkpoints = [];
const started = performance.now();
const onCheckpoint = (fitted) => void checkpoints.push({ fitted, seconds: (performance.now() - started) / 1000 });
const corpus = { topics: TOPICS, documents: steps * BATCH * mpi.size };
await streamingLda(batches(), { ...corpus, mpi, staleness, seed, threads: 1, checkpointEvery: 1, onCheckpoint });

// The bounds are taken afterwards, so that they hold up no rank.
const [X, course] = [documents(HELD_OUT, new Random('held out')), []];
for (const { fitted, seconds } of checkpoints) {
  const { loss } = await foldIn(fitted, { index: 'document', data: { X }, iterations: 30, tolerance: 0, threads: 1 });
  course.push({ steps: fitted.iterations, seconds, bound: -loss / (HELD_OUT * LENGTH) });
}
if (!mpi.rank) console.log(JSON.stringify(course));
