// Log house prices from longitude and latitude, on the California housing data of Pace and Barry (1997).
// Usage: node examples/tucker-gp-housing.js cal_housing.data [features] [size] [rank]
import { readFile } from 'node:fs/promises';
import { rmse, tuckerGP } from 'polyad';

const [path, features = 'fourier', size = 200, rank = 10] = process.argv.slice(2);
if (!path) throw new Error('give the path of cal_housing.data');

const lines = (await readFile(path, 'utf8')).trim().split('\n');
const blocks = lines.map((line) => {
  const cells = line.split(',').map(Number);
  return { longitude: cells[0], latitude: cells[1], price: Math.log(cells[8]) };
});
const [train, test] = [0, 1].map((parity) => blocks.filter((_, row) => row % 2 === parity));

const gp = await tuckerGP(train, {
  target: 'price',
  modes: ['longitude', 'latitude'],
  features,
  size: Number(size),
  rank: Number(rank),
});
const predictions = await gp.predict(test);

const pricesOf = (records) => records.map(({ price }) => price);
const mean = pricesOf(train).reduce((a, b) => a + b) / train.length;
const sd = rmse(
  pricesOf(train),
  train.map(() => mean),
);
const error = rmse(
  pricesOf(test),
  predictions.map((each) => each.mean),
);
const covered = predictions.filter(({ lower, upper }, n) => lower <= test[n].price && test[n].price <= upper);
console.log(gp.model);
console.log(`length scales in degrees: ${gp.modes.map(({ lengthScale }) => lengthScale[0].toFixed(3)).join(', ')}`);
console.log(`test RMSE of the standardised log price: ${(error / sd).toFixed(4)}`);
console.log(`coverage of the 90% intervals: ${(covered.length / test.length).toFixed(3)}`);
