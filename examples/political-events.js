// Who did what to whom, and when: Bayesian Poisson CP of the ICEWS14 events (Boschee et al.; subset by García-Durán et al.).
// Usage: node examples/political-events.js FOLDER [rank]
// The folder has train.txt, valid.txt and test.txt (actor, action, target, day of 2014), entity2id.txt and relation2id.txt.
import { readFileSync } from 'node:fs';
import { eventModel, strongestComponents } from 'polyad';

const [folder, rank = 30] = process.argv.slice(2);
if (!folder) {
  console.error('usage: node examples/political-events.js FOLDER [rank]');
  process.exit(1);
}

const rows = (name) =>
  readFileSync(`${folder}/${name}.txt`, 'utf8')
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split('\t'));
const [actors, actions] = ['entity2id', 'relation2id'].map(
  (name) => new Map(rows(name).map(([text, id]) => [id, text])),
);
const records = ['train', 'valid', 'test'].flatMap(rows).map(([actor, action, target, day]) => ({
  actor: actors.get(actor),
  action: actions.get(action),
  target: actors.get(target),
  date: new Date(Date.UTC(2014, 0, Number(day))),
}));

const everyone = [...actors.values()];
const fitted = await eventModel(records, {
  axes: ['actor', 'action', 'target'],
  time: 'date',
  bin: 'day',
  rank: Number(rank),
  labels: { actor: everyone, target: everyone },
});
const shape = Object.values(fitted.factors).map((factor) => factor.shape[0]);
console.log(
  `${records.length} events in ${shape.join(' × ')} cells; bound ${(-fitted.loss).toFixed(0)} after ${fitted.iterations} sweeps`,
);

const percent = (share) => `${(100 * share).toFixed(0)}%`;
for (const { counts, top } of await strongestComponents(fitted, { top: 3 })) {
  console.log(`\n${counts.toFixed(0)} events`);
  for (const [field, leaders] of Object.entries(top)) {
    console.log(`  ${field.padEnd(7)} ${leaders.map(({ label, share }) => `${label} ${percent(share)}`).join(', ')}`);
  }
}
console.log(`\npeak memory ${(process.resourceUsage().maxRSS / 1000).toFixed(0)} MB`);
