/** `polyad forecast`. */
import { within } from '../../../base/options.js';
import { forecast, FORECAST_OPTIONS, type ForecastOptions } from '../../../factorization/result/forecast.js';
import { loadModel } from '../../../factorization/result/model-file-node.js';
import { readTensor } from '../../../io/node.js';
import { unravel } from '../../../tensor/shape.js';
import { deliver, type OutputFlags } from './output.js';
import { namedValues } from '../../shared/fit-flags.js';
import { readOptions } from '../../shared/read-flags.js';

export interface ForecastFlags extends Omit<ForecastOptions, 'data'>, OutputFlags {
  data?: string[];
}

export async function runForecast(path: string, flags: ForecastFlags): Promise<void> {
  const fitted = await loadModel(path);
  const files = [...namedValues('--data', flags.data)];
  const tensors = files.map(async ([name, file]) => [
    name,
    await readTensor(file, { ...readOptions({}), absent: 'zero' }),
  ]);
  const data = Object.fromEntries(await Promise.all(tensors));
  const { mean, sd, lower, upper } = await forecast(fitted, within(FORECAST_OPTIONS, { ...flags, data }));
  function* rows(): Iterable<(string | number)[]> {
    for (let at = 0; at < mean.data.length; at++) {
      const cell = unravel(at, mean.shape).map((position, axis) => mean.labels![axis]?.[position] ?? position);
      yield [...cell, ...[mean, sd, lower, upper].map((tensor) => tensor.data[at])];
    }
  }
  await deliver(flags, [...mean.axes!, 'mean', 'sd', 'lower', 'upper'], rows(), {
    shape: mean.shape,
    level: flags.level,
  });
}
