// Fills in and forecasts passengers[station, day, slot] of the Hangzhou metro (Chen and Sun, 2022).
//   node examples/metro.js tensor.mat [seed]
import { dense, dynamicCp, forecast } from 'polyad';
import { readTensor } from 'polyad/node';

const [path, seedText = '1'] = process.argv.slice(2);
if (!path) throw new Error('give the path of the 80 × 25 × 108 tensor');
const seed = Number(seedText);
const { data, shape, stride, offset } = await readTensor(path);
const [stations, days, slots] = shape;
const passengers = (station, day, slot) => data[offset + station * stride[0] + day * stride[1] + slot * stride[2]];

function cellsOf(dayCount) {
  const cell = (n) => [Math.floor(n / slots / dayCount), Math.floor(n / slots) % dayCount, n % slots];
  return Array.from({ length: stations * dayCount * slots }, (_, n) => cell(n));
}
const rmse = (errors) => Math.sqrt(errors.reduce((sum, error) => sum + error ** 2, 0) / errors.length).toFixed(1);

// Every tenth slot is hidden for all stations and days, and so are 30% of the other cells.
const cells = cellsOf(days);
const inSlice = (n) => cells[n][2] % 10 === 5;
const isHidden = (n) => inSlice(n) || ((((n * n) % 1000003) * 48271) % 1000003) % 100 < 30;
const shown = cells.map((cell, n) => (isHidden(n) ? NaN : passengers(...cell)));
const filled = await (await dynamicCp(dense(shown, shape), { rank: 20, iterations: 50, seed })).reconstruct('X');
const errorsWhere = (test) => cells.flatMap((cell, n) => (test(n) ? [filled.data[n] - passengers(...cell)] : []));
const [slices, scattered, all] = [inSlice, (n) => isHidden(n) && !inSlice(n), isHidden].map(errorsWhere).map(rmse);
console.log(`RMSE of hidden slots: ${slices}, scattered cells: ${scattered}, all: ${all}`);

const daysFrom = (first, count) => cellsOf(count).map(([station, day, slot]) => passengers(station, first + day, slot));
const errorOf = (values, truth) => rmse(truth.map((value, n) => values[n] - value));

/** Forecasts the week after the first `known` days, and scores that. */
async function weekAfter(known, options) {
  const X = dense(daysFrom(0, known), [stations, known, slots]);
  const fitted = await dynamicCp(X, { time: 1, iterations: 50, seed, ...options });
  const { mean, lower, upper } = await forecast(fitted, { steps: 7 });
  const truth = daysFrom(known, 7);
  const inside = truth.filter((value, n) => value >= lower.data[n] && value <= upper.data[n]);
  return { error: errorOf(mean.data, truth), inside: (inside.length / truth.length).toFixed(3) };
}

// The last week is forecast from the days before it. The rank is the one that best forecasts the last week of those.
const known = days - 7;
const trials = [];
for (const rank of [10, 20, 40]) trials.push({ rank, ...(await weekAfter(known - 7, { rank, season: 7 })) });
const [{ rank }] = trials.toSorted((a, b) => a.error - b.error);
console.log(`rank ${rank}, chosen on the first ${known} days`);

const lastDay = cellsOf(7).map(([station, , slot]) => passengers(station, known - 1, slot));
console.log(`RMSE of the last day again: ${errorOf(lastDay, daysFrom(known, 7))}`);
console.log(`RMSE of the same day a week before: ${errorOf(daysFrom(known - 7, 7), daysFrom(known, 7))}`);
for (const season of [1, 7]) {
  const { error, inside } = await weekAfter(known, { rank, season });
  console.log(`RMSE of dynamic CP with season ${season}: ${error}, and ${inside} inside the 95% interval`);
}
