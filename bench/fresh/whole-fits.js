// Times fits to the loss `goal`, or to their end if there is none. `stops` says of each fit whether it ends at the goal.
import { loadSaved } from '../files.js';
import { libraryOf } from '../targets.js';
import { unseen } from '../timing.js';

const { target, folder, model, options, goal, stops } = JSON.parse(process.argv[2]);
const [library, X] = [await libraryOf(target), loadSaved(folder)];

const runs = [];
for (const stopsAtGoal of stops) {
  const controller = new AbortController();
  let reached;
  const onProgress = ({ loss, warmUp }) => {
    if (warmUp || !(loss <= goal)) return;
    reached ??= performance.now() - start;
    if (stopsAtGoal) controller.abort();
  };
  const all = { ...options, ...target.options, onProgress, signal: controller.signal };
  const start = performance.now();
  const { loss, iterations, backend } = await library[model](unseen(X), all);
  const whole = performance.now() - start;
  runs.push({ time: goal ? reached : whole, whole, loss, iterations, backend });
}
console.log(JSON.stringify(runs));
