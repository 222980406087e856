// Every graph model on three real graphs, each with a tenth of its links hidden, beside two plain scores.
import { auc } from 'polyad';
import { graphModel } from 'polyad/graphs';
import { readTable } from 'polyad/node';
import { readEdges, readTestPairs, withoutPairs } from '../../dist/cli/commands/links/files.js';
import { GRAPH_KINDS } from '../../dist/models/graphs/kinds.js';
import { namesOf, neighboursOf, toNetwork } from '../../dist/models/graphs/network.js';
import { dataPath, hold } from './bounds.js';

const LEAST = {
  cora: { auto: 0.85, 'auto with words': 0.9, dirbn: 0.83 },
  'ca-grqc': { auto: 0.935, dirbn: 0.92, triangles: 0.82 },
  'ecoli-proteins': { auto: 0.81, eigenmodel: 0.8 },
};

for (const [name, least] of Object.entries(LEAST)) {
  const test = await readTestPairs(dataPath(`${name}/test-pairs.csv`), {});
  const graph = withoutPairs(await readEdges(dataPath(`${name}/edges.csv`), {}), test, true);
  const report = (title, scores) => hold(`${name}, ${title}`, auc(test.linked, scores), '>=', least[title] ?? 0.5);

  const network = toNetwork(graph, { undirected: true }, []);
  const [names, neighbours] = [namesOf(network), neighboursOf(network)];
  const pairs = test.pairs.map((pair) => pair.map((node) => names.find(node)));
  const adamicAdar = ([a, b]) =>
    neighbours
      .of(a)
      .reduce((sum, node) => sum + (neighbours.has(b, node) ? 1 / Math.log(neighbours.degree(node)) : 0), 0);
  report(
    'product of degrees',
    pairs.map(([a, b]) => neighbours.degree(a) * neighbours.degree(b)),
  );
  report('Adamic-Adar', pairs.map(adamicAdar));

  const words = name === 'cora' ? await readTable(dataPath('cora/words.csv')) : undefined;
  for (const [model, { limit, usesFeatures }] of Object.entries(GRAPH_KINDS)) {
    if (network.nodes > limit?.nodes) continue;
    for (const features of new Set([undefined, usesFeatures ? words : undefined])) {
      const fitted = await graphModel(graph, { model, undirected: true, features });
      report(features ? `${model} with words` : model, await fitted.scores(test.pairs));
    }
  }
}
