// Link prediction with a tenth of the cells hidden, at the defaults of linkModel.
import { readFileSync } from 'node:fs';
import { linkModel, sparse } from 'polyad';
import { auc, averagePrecision } from '../../dist/math/metrics.js';
import { unravel } from '../../dist/tensor/shape.js';
import { dataPath } from './bounds.js';
import { overStarts } from './starts.js';

function readKinships(folder) {
  const rows = (name) =>
    readFileSync(`${folder}/${name}.txt`, 'utf8')
      .trim()
      .split(/\r?\n/)
      .map((line) => line.split('\t'));
  const [people, terms] = ['entity2id', 'relation2id'].map((name) => new Map(rows(name)));
  const triples = ['train', 'valid', 'test'].flatMap(rows);
  const links = triples.map(([head, term, tail]) => [people.get(head), people.get(tail), terms.get(term)].map(Number));
  return { links, shape: [people.size, people.size, terms.size] };
}

function readGml(path) {
  const text = readFileSync(path, 'utf8');
  const links = [...text.matchAll(/source (\d+)\s+target (\d+)/g)].map(([, from, to]) => [from - 1, to - 1]);
  const nodes = text.match(/\bnode\s*\[/g).length;
  return { links, shape: [nodes, nodes] };
}

async function score(title, { links, shape }) {
  const isHidden = ([i, j, k]) => (7 * i + 11 * j + 13 * (k ?? 0)) % 10 === 0 && (k !== undefined || i !== j);
  const hidden = [];
  for (let n = shape.reduce((a, b) => a * b); n--;) if (isHidden(unravel(n, shape))) hidden.push(unravel(n, shape));
  const seen = links.filter((link) => !isHidden(link));
  const graph = sparse({
    coords: shape.map((_, axis) => [...seen, ...hidden].map((cell) => cell[axis])),
    values: [...seen.map(() => 1), ...hidden.map(() => NaN)],
    shape,
    absent: 'zero',
  });
  const linked = new Set(links.map(String));
  const truth = hidden.map((cell) => Number(linked.has(String(cell))));

  await overStarts(
    `${title}, ${hidden.length} cells hidden, ${truth.filter(Boolean).length} of them links`,
    5,
    true,
    async (seed) => {
      const rates = await (await linkModel(graph, { seed })).predict('links', hidden);
      return { 'AUC-PR': averagePrecision(truth, rates), 'AUC-ROC': auc(truth, rates) };
    },
  );
}

await score('Kinships', readKinships(dataPath('kinships')));
await score('Political blogs', readGml(dataPath('networks/polblogs.gml')));
