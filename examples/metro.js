// Fills in and forecasts passengers[station, day, slot] of the Hangzhou metro (Chen and Sun, 2022).
//   node examples/metro.js tensor.mat [seed]
import { dense, dynamicCp, fit, forecast } from 'polyad';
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

// The last week is forecast from the days before it. The second model is told the day of the week.
const known = days - 7;
const X = dense(
  cellsOf(known).map((cell) => passengers(...cell)),
  [stations, known, slots],
);
const weekdays = (first, count) =>
  Array.from({ length: count }, (_, k) => [0, 1, 2, 3, 4, 5, 6].map((w) => Number((first + k) % 7 === w)));
const plain = await dynamicCp(X, { rank: 20, time: 1, iterations: 50, seed });
const weekly = await fit(
  `X[station,day,slot] ~ gaussian(S[station,r] T[slot,r] D[day,r] + S[station,r] T[slot,r] Weekday[day,w] W[w,r])
   S ~ normal(sd=1); T ~ normal(sd=1); D ~ randomwalk(over=day, ar=learn)`,
  { data: { X, Weekday: weekdays(0, known) }, sizes: { r: 20 }, iterations: 50, seed },
);
const future = cellsOf(7);
const truth = future.map(([station, day, slot]) => passengers(station, known + day, slot));
const baseline = (dayOf) => ({
  RMSE: rmse(future.map(([station, day, slot], n) => passengers(station, dayOf(day), slot) - truth[n])),
});
const scored = ({ mean, lower, upper }) => ({
  RMSE: rmse(truth.map((value, n) => mean.data[n] - value)),
  'inside the 95% interval': (
    truth.filter((value, n) => value >= lower.data[n] && value <= upper.data[n]).length / truth.length
  ).toFixed(3),
});
console.table({
  'last value': baseline(() => known - 1),
  'the same day a week before': baseline((day) => known + day - 7),
  'dynamic CP': scored(await forecast(plain, { steps: 7 })),
  'with a weekday term': scored(await forecast(weekly, { steps: 7, data: { Weekday: weekdays(known, 7) } })),
});
