// Writes data/cafe.csv, the simulated sales that the manual uses. Run it after a build.
import { writeFileSync } from 'node:fs';
import { Random } from '../dist/math/random.js';

const DAYS = ['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'];
const HOURS = Array.from({ length: 12 }, (_, n) => 7 + n);
/** Each habit's sales in its busiest hour, how its days compare, and the middle and width of its hours. */
const HABITS = [
  {
    sales: { espresso: 30, latte: 22, croissant: 18, bagel: 9, juice: 6 },
    days: [1, 1, 1, 1, 0.9, 0.2, 0.1],
    peak: 8,
    width: 1.2,
  },
  {
    sales: { sandwich: 24, soup: 15, salad: 12, juice: 8, espresso: 6, bagel: 3 },
    days: [0.7, 0.9, 0.9, 1, 1, 0.5, 0.4],
    peak: 12.5,
    width: 1.1,
  },
  {
    sales: { cake: 20, tea: 16, scone: 11, latte: 9, cocoa: 7 },
    days: [0.2, 0.2, 0.25, 0.25, 0.45, 1, 0.95],
    peak: 15.5,
    width: 1.7,
  },
];
const isTillDown = (day, hour) => day === 'Thu' && hour >= 12 && hour <= 14;

const random = new Random('cafe');
/** The arrivals of a Poisson process of unit rate, up to the time `mean`. */
function poisson(mean) {
  let count = 0;
  for (let time = random.gamma(1); time < mean; time += random.gamma(1)) count++;
  return count;
}

const products = [...new Set(HABITS.flatMap(({ sales }) => Object.keys(sales)))];
const lines = ['product,day,hour,sold'];
for (const [d, day] of DAYS.entries()) {
  for (const hour of HOURS) {
    for (const product of products) {
      const means = HABITS.map(
        ({ sales, days, peak, width }) =>
          (sales[product] ?? 0) * days[d] * Math.exp(-(((hour - peak) / width) ** 2) / 2),
      );
      const sold = isTillDown(day, hour) ? 'NA' : poisson(means.reduce((a, b) => a + b));
      if (sold !== 0) lines.push(`${product},${day},${String(hour).padStart(2, '0')}:00,${sold}`);
    }
  }
}
writeFileSync(new URL('../data/cafe.csv', import.meta.url), `${lines.join('\n')}\n`);
