// The log likelihood of held-out sequences of events, in hours, at the defaults of interactionModel and with one rate for all.
import { readFileSync } from 'node:fs';
import { interactionModel } from 'polyad/graphs';
import { dataPath, hold } from './bounds.js';

const SETS = [
  { name: 'crash', axes: ['state', 'county', 'city', 'landuse'], hours: 8760, bound: -30.95 },
  { name: 'retail', axes: ['item', 'customer'], hours: 8128, bound: -20.78 },
];

function readEvents(name) {
  const text = readFileSync(dataPath(`interaction-events/${name}.csv`), 'utf8');
  const [fields, ...rows] = text
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  return rows.map((row) => Object.fromEntries(fields.map((field, n) => [field, Number(row[n])])));
}

for (const { name, axes, hours, bound } of SETS) {
  const records = readEvents(name);
  const [train, test] = [0, 1].map((flag) => records.filter((record) => record.test === flag));
  const model = await interactionModel(train, { axes, time: 'time', from: 0, to: hours });
  const { perSequence, events, sequences } = await model.logLikelihood(test);

  const usualEvents = train.length / new Set(train.map((record) => String(axes.map((axis) => record[axis])))).size;
  const withOneRate = (events / sequences) * Math.log(usualEvents / hours) - usualEvents;
  console.log(`${name}, one rate for all: ${withOneRate.toFixed(3)} a sequence`);
  hold(`${name}, after ${model.fitted.validation.iteration} sweeps`, perSequence, '>=', bound);
}
