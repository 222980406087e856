// Relational EM on Cora: the largest subject against the rest, with words as features and a twentieth of the labels.
import { readFileSync } from 'node:fs';
import { sparse } from 'polyad';
import { classifyNodes } from 'polyad/graphs';
import { Random } from '../../dist/math/random.js';
import { dataPath, hold } from './bounds.js';

const [DRAWS, LABELLED] = [10, 0.05];

const rowsOf = (name) =>
  readFileSync(dataPath(`cora/${name}.csv`), 'utf8')
    .trim()
    .split(/\r?\n/)
    .slice(1)
    .map((line) => line.split(','));
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

const truth = rowsOf('labels').map(([, subject]) => Number(subject === 'Neural_Networks'));
function matrixOf(name, width) {
  const coords = [0, 1].map((column) => rowsOf(name).map((row) => Number(row[column])));
  return sparse({ coords, values: coords[0].map(() => 1), shape: [truth.length, width], absent: 'zero' });
}
const [graph, features] = [matrixOf('edges', truth.length), matrixOf('words', 1433)];

async function figuresOf(shift) {
  const [shares, errors] = [[], []];
  for (let draw = 0; draw < DRAWS; draw++) {
    const [random, labels] = [new Random(draw, 'labelled'), truth.map(() => NaN)];
    for (let left = Math.round(LABELLED * truth.length); left;) {
      const node = random.integer(truth.length);
      if (Number.isNaN(labels[node])) [labels[node], left] = [truth[node], left - 1];
    }
    const { probabilities } = await classifyNodes(graph, { labels, features, shift, threads: 1 });
    const unknown = [...truth.keys()].filter((node) => Number.isNaN(labels[node]));
    const wrong = (label) =>
      mean(unknown.filter((node) => truth[node] === label).map((node) => Math.abs(probabilities[node] - label)));
    shares.push(mean(unknown.map((node) => Number(probabilities[node] > 0.5))));
    errors.push(mean([0, 1].map(wrong)));
  }
  return { share: mean(shares), error: mean(errors) };
}

const [plain, shifted] = [await figuresOf(false), await figuresOf(true)];
console.log(`Share of the subject: ${mean(truth).toFixed(3)}`);
hold('Predicted share, without the shift', plain.share, '<', 0.2);
console.log(`Predicted share, with it: ${shifted.share.toFixed(3)}`);
hold('Its distance from the true share', Math.abs(shifted.share - mean(truth)), '<', 0.03);
console.log(`Chance of the wrong label, mean over the classes, without the shift: ${plain.error.toFixed(3)}`);
hold('With it', shifted.error, '<', Math.min(0.33, plain.error - 0.03));
