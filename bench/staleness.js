// Two MPI ranks fit topics to streams of documents, and at each step one of them, drawn at random, is held up.
import { fileURLToPath } from 'node:url';
import { hasMpi, mpirun } from '../test/support/mpirun.js';
import { scaled, settings } from './settings.js';
import { median } from './timing.js';

const RANK_SCRIPT = fileURLToPath(new URL('staleness-rank.js', import.meta.url));
const STEPS = 40;

/** The seconds and the held-out bound at each checkpoint. */
async function courseOf(staleness, seed) {
  const task = JSON.stringify({ staleness, seed, steps: Math.max(2, scaled(STEPS)) });
  const { status, stdout, stderr } = await mpirun(2, [RANK_SCRIPT, task]);
  if (status) throw new Error(stderr);
  return JSON.parse(stdout);
}

async function* topics() {
  if (!hasMpi) throw new Error('the staleness benchmark needs mpirun; install openmpi-bin');
  const ratios = [];
  for (let seed = 1; seed <= settings.repeats; seed++) {
    const courses = [await courseOf(0, seed), await courseOf(2, seed)];
    // The highest bound that both reach.
    const goal = Math.min(...courses.map((course) => Math.max(...course.map(({ bound }) => bound))));
    const [fresh, stale] = courses.map((course) => course.find(({ bound }) => bound >= goal));
    ratios.push(stale.seconds / fresh.seconds);
    yield {
      Seed: String(seed),
      'Held-out bound, a word': goal,
      'Staleness 0: steps': fresh.steps,
      'Staleness 0: s': fresh.seconds,
      'Staleness 2: steps': stale.steps,
      'Staleness 2: s': stale.seconds,
    };
  }
  yield { 'Time at staleness 2 over that at 0, median (under 1)': median(ratios) };
}

export const CASES = { topics };
