import { readFile } from 'node:fs/promises';
import { packageFile } from '../../../base/package-file.js';
import { arrange, sharesOf } from '../../../factorization/result/components.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { slicesOf } from '../../../factorization/result/layout.js';
import { fit } from '../../../factorization/run/fit.js';
import { readTensor } from '../../../io/node.js';
import { inOrder } from '../../../web/summary/order.js';
import type { BackendOptions } from '../../../kernels/open.js';
import { poissonDeviance } from '../../../math/metrics.js';
import { toDense } from '../../../tensor/convert.js';
import { holdOut } from '../../../tensor/holdout.js';
import { forEachOffset, unravel } from '../../../tensor/shape.js';
import type { DenseTensor, Floats, SparseTensor } from '../../../tensor/types.js';
import { leaders, percent, profile } from '../../shared/components.js';
import { print, table } from '../../shared/output.js';
import { withProgress } from '../../shared/progress.js';
import { readOptions } from '../../shared/read-flags.js';

const RANK = 8;
const HELD_OUT = 0.2;
/** The only flight of a night hour may be held out, and a rate of zero would then make either deviance infinite. */
const LEAST_RATE = 0.001;

const dataFile = (name: string): URL => packageFile(`data/${name}`);
const total = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

function describeComponents({ record }: Fitted): string {
  const arrangement = arrange(record);
  const shares = sharesOf(arrangement, arrangement.sorted[0])!;
  const { From, To, When, Late } = arrangement.factors;
  const [from, to, when, late] = [From, To, When, Late].map((factor) => slicesOf(factor, 1));
  const airports = (column: Floats, { labels }: DenseTensor): string =>
    leaders(column, (row) => labels![0]![row], 4).join(' ');
  const hours = inOrder(When.labels![0]!.map((hour) => parseInt(hour)));
  const isLate = Late.labels![0]!.map((band) => parseInt(band) >= 15);
  const rows = inOrder(shares)
    .reverse()
    .map((r) => [
      percent(shares[r]),
      airports(from[r], From),
      airports(to[r], To),
      profile(when[r], hours),
      percent(total([...late[r]].filter((_, band) => isLate[band])) / total([...late[r]])),
    ]);
  return table([['share', 'from', 'to', '0h    6h    12h   18h', '15+ min late'], ...rows]);
}

/** The baseline: the overall mean, scaled by the mean of the cell's origin, of its destination and of its hour. */
function independentRates(train: DenseTensor, test: SparseTensor): number[] {
  const [sums, counts] = [0, 1].map(() => train.shape.map((size) => new Array<number>(size).fill(0)));
  forEachOffset(train.shape, train.stride, train.offset, (position, offset) => {
    if (Number.isNaN(train.data[offset])) return;
    unravel(position, train.shape).forEach((i, axis) => {
      sums[axis][i] += train.data[offset];
      counts[axis][i]++;
    });
  });
  const mean = total(sums[0]) / total(counts[0]);
  return Array.from(test.values, (_, cell) =>
    test.coords.reduce((rate, list, axis) => (rate * sums[axis][list[cell]]) / counts[axis][list[cell]] / mean, mean),
  );
}

export async function runDemo(options: BackendOptions): Promise<void> {
  const model = await readFile(dataFile('flights.model'), 'utf8');
  const [flights, delays] = await Promise.all(
    ['flights.csv', 'delays.csv'].map((name) =>
      readTensor(dataFile(name), { ...readOptions({}), name, absent: 'zero' }),
    ),
  );
  const { train, test } = holdOut(flights, HELD_OUT);
  print('A week of flights among the 40 busiest US airports (Bureau of Transportation Statistics, March 2001).\n');
  print(model);

  const fitted = await withProgress((hooks) =>
    fit(model, { data: { flights: train, delays }, sizes: { r: RANK }, ...options, ...hooks }),
  );
  print(
    `${RANK} components, after ${fitted.iterations} sweeps on ${fitted.backend}, explain ${percent(fitted.explained.flights)} of the flights' deviance:\n`,
  );
  print(describeComponents(fitted));

  const cells = Array.from(test.values, (_, cell) => test.coords.map((list, axis) => test.labels![axis]![list[cell]]));
  const deviance = (rates: number[]): string =>
    poissonDeviance(
      test.values,
      rates.map((rate) => Math.max(rate, LEAST_RATE)),
    ).toFixed(3);
  print(`\nPoisson deviance on ${cells.length} held-out cells of flights (lower is better):`);
  print(
    table([
      ['  this model', deviance(await fitted.predict('flights', cells))],
      ['  origin × destination × hour means', deviance(independentRates(toDense(train), test))],
    ]),
  );
}
