import { basename, resolve } from 'node:path';
import { observationNamed } from '../../../factorization/result/estimate.js';
import { loadModel } from '../../../factorization/result/model-file-node.js';
import { align, checkAgainstIndices } from '../../../factorization/problem/align.js';
import type { FitRecord, Sample } from '../../../factorization/result/record.js';
import { sampleOf } from '../../../factorization/result/sample.js';
import { writeFileAtomic } from '../../../io/atomic.js';
import { readTensor } from '../../../io/node.js';
import { PolyadError } from '../../../base/errors.js';
import { graphModelFrom } from '../../../models/graphs/graph-model.js';
import { reportPage } from '../../../web/report/page.js';
import { summarizeGraph } from '../../../web/summary/graph.js';
import { summarizeFit } from '../../../web/summary/summary.js';
import { namedValues } from '../../shared/fit-flags.js';
import { print, printJson, showReadings } from '../../shared/output.js';
import { checkReadFlags, readOptions, type ReadFlags } from '../../shared/read-flags.js';

interface ReportFlags extends ReadFlags {
  out?: string;
  data?: string[];
  json?: boolean;
}

async function readSample(record: FitRecord, name: string, path: string, flags: ReadFlags): Promise<Sample> {
  const indices = observationNamed(record, name).indices.map((index) => record.indices[index]);
  // Only listed cells are drawn, so a user need not say what the others are.
  const tensor = await readTensor(path, { absent: 'missing', ...readOptions(flags, name) });
  checkAgainstIndices(path, tensor, indices);
  return sampleOf({ data: align(tensor, indices) });
}

export async function runReport(path: string, flags: ReportFlags): Promise<void> {
  const { out = `${path.replace(/\.npz$/i, '')}.html` } = flags;
  const files = namedValues('--data', flags.data);
  checkReadFlags(flags, [...files.keys()]);
  const input = [path, ...files.values()].find((each) => resolve(each) === resolve(out));
  if (input) throw new PolyadError(`the report would replace ${input}; give --out another name`);

  const fitted = await loadModel(path);
  const { record } = fitted;
  if (record.attachments?.graphModel && files.size)
    throw new PolyadError('a graph model holds its links, so leave out --data');
  const samples = new Map(Object.entries(record.sample ?? {}));
  for (const [name, file] of files) samples.set(name, await readSample(record, name, file, flags));
  const summary = record.attachments?.graphModel
    ? {
        ...(await summarizeFit({ ...record, sample: {} })),
        families: [],
        others: [],
        graph: summarizeGraph(graphModelFrom(fitted)),
      }
    : await summarizeFit({ ...record, sample: Object.fromEntries(samples) });
  await writeFileAtomic(out, await reportPage(basename(path), summary));
  if (!flags.json) showReadings(print);
  if (flags.json) printJson({ report: out });
  else print(`wrote ${out}`);
}
