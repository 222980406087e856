/** `polyad links`. */
import { PolyadError } from '../../../base/errors.js';
import { readOptions as checkOptions, wholeNumber, within } from '../../../base/options.js';
import { writeFileAtomic } from '../../../io/atomic.js';
import { csvLine } from '../../../io/csv.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../../kernels/open.js';
import { auc, averagePrecision } from '../../../math/metrics.js';
import { graphModel, type GraphModel } from '../../../models/graphs/graph-model.js';
import type { GraphModelOptions } from '../../../models/graphs/kinds.js';
import { isReciprocal, linksOf } from '../../../models/graphs/network.js';
import type { FitCommandFlags } from '../../shared/fit-flags.js';
import { note, print, printJson, table, warn } from '../../shared/output.js';
import { formatNumber, withProgress } from '../../shared/progress.js';
import { checkReadFlags, readOptions, type ReadFlags } from '../../shared/read-flags.js';
import { checkpointing, checkWritable, keepFit } from '../fit/run.js';
import { readEdges, readFeatures, readTestPairs, strangersAmong, withoutPairs, type TestPairs } from './files.js';

export interface LinksFlags
  extends
    ReadFlags,
    BackendOptions,
    Pick<GraphModelOptions, 'model' | 'undirected' | 'rank' | 'iterations' | 'burnIn' | 'seed'>,
    Pick<FitCommandFlags, 'out' | 'checkpoint' | 'resume' | 'json' | 'quiet'> {
  features?: string;
  test?: string;
  top?: number;
  node?: string;
}

async function fitGraph(path: string, flags: LinksFlags, test?: TestPairs): Promise<GraphModel> {
  const { model, rank, iterations, burnIn, seed } = flags;
  const whole = await readEdges(path, readOptions(flags, 'edges'));
  const undirected = flags.undirected || isReciprocal(whole);
  const graph = test ? withoutPairs(whole, test, undirected) : whole;
  const hidden = whole.values.length - graph.values.length;
  if (hidden && !flags.quiet) note(`${hidden} of the edges are test pairs, and are hidden from the fit`);
  const options = {
    ...{ model, undirected, rank, iterations, burnIn, seed },
    features:
      flags.features === undefined ? undefined : await readFeatures(flags.features, readOptions(flags, 'features')),
    ...within<BackendOptions>(BACKEND_OPTIONS, flags),
    ...(await checkpointing(flags)),
  };
  return withProgress(
    (hooks) =>
      graphModel(graph, { ...options, ...hooks }).catch((error) => {
        throw error === hooks.signal.reason ? new PolyadError('stopped before there was a model to keep') : error;
      }),
    flags.quiet,
  );
}

export async function runLinks(path: string, flags: LinksFlags): Promise<void> {
  checkReadFlags(flags, ['edges', 'features', 'test']);
  const { top = flags.test === undefined || flags.node !== undefined ? 10 : 0, node, out } = flags;
  checkOptions('polyad links', { top: wholeNumber(0) }, { top }, []);
  await Promise.all([out, flags.checkpoint].map(checkWritable));
  const test = flags.test === undefined ? undefined : await readTestPairs(flags.test, readOptions(flags, 'test'));
  const model = await fitGraph(path, flags, test);
  const wantsCsv = /\.csv$/i.test(out ?? '');
  await keepFit(model.fitted, { checkpoint: flags.checkpoint, out: wantsCsv ? undefined : out });

  const backend = within<BackendOptions>(BACKEND_OPTIONS, flags);
  const scores = test && (await model.scores(test.pairs, backend));
  const missingLinks = top ? await model.missingLinks({ top, node, ...backend }) : [];
  if (wantsCsv) {
    const rows =
      test && !top
        ? [['head', 'tail', 'link', 'score'], ...test.pairs.map((pair, n) => [...pair, test.linked[n], scores![n]])]
        : [['head', 'tail', 'score'], ...missingLinks.map(({ head, tail, score }) => [head, tail, score])];
    await writeFileAtomic(out!, rows.map(csvLine).join(''));
  }

  const warnings = [...model.warnings, ...(test ? strangersAmong(model, test.pairs) : [])];
  warn(warnings);
  const {
    name,
    nodes,
    undirected,
    aborted,
    fitted: { iterations, backend: ranOn },
  } = model;
  const links = linksOf(model.network).heads.length / (undirected ? 2 : 1);
  const tested = test && {
    pairs: scores!.length,
    auc: auc(test.linked, scores!),
    averagePrecision: averagePrecision(test.linked, scores!),
  };
  if (flags.json) {
    const course = { iterations, backend: ranOn, aborted, warnings };
    return printJson({ model: name, nodes: nodes.length, links, undirected, ...tested, missingLinks, ...course });
  }
  print(
    table([
      ['model', name],
      ['graph', `${nodes.length} nodes, ${links} ${undirected ? 'undirected' : 'directed'} links`],
      ...(tested
        ? [
            ['AUC', `${tested.auc.toFixed(4)} on ${tested.pairs} test pairs`],
            ['average precision', tested.averagePrecision.toFixed(4)],
          ]
        : []),
    ]),
  );
  if (!missingLinks.length) return;
  print();
  print(
    table([
      ['head', 'tail', 'score'],
      ...missingLinks.map(({ head, tail, score }) => [head, tail, formatNumber(score)]),
    ]),
  );
}
