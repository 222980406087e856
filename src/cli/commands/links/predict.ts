/** `polyad predict`, for a graph model. */
import type { Fitted } from '../../../factorization/result/fitted.js';
import { within } from '../../../base/options.js';
import { csvLine } from '../../../io/csv.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../../kernels/open.js';
import { graphModelFrom } from '../../../models/graphs/graph-model.js';
import { printJson, showReadings, warn } from '../../shared/output.js';
import { readOptions, type ReadFlags } from '../../shared/read-flags.js';
import { readPairLabels, strangersAmong } from './files.js';

export async function predictLinks(
  fitted: Fitted,
  path: string,
  flags: ReadFlags & BackendOptions & { json?: boolean },
): Promise<void> {
  const model = graphModelFrom(fitted);
  const { pairs } = await readPairLabels(path, readOptions(flags));
  const predictions = await model.scores(pairs, within<BackendOptions>(BACKEND_OPTIONS, flags));
  warn(strangersAmong(model, pairs));
  if (flags.json) return printJson({ predictions });
  showReadings();
  process.stdout.write(
    [['head', 'tail', 'score'], ...pairs.map((pair, n) => [...pair, predictions[n]])].map(csvLine).join(''),
  );
}
