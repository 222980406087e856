/** Scores of predictions. Each takes the true values first. */
import { checkInteger, PolyadError, show } from '../base/errors.js';

function checkPairs(actual: ArrayLike<number>, predicted: ArrayLike<number>): void {
  if (actual.length !== predicted.length) {
    throw new PolyadError(`there are ${actual.length} true values but ${predicted.length} predictions`);
  }
  if (!actual.length) throw new PolyadError('there are no values to score');
  for (const [name, values] of Object.entries({ 'true value': actual, prediction: predicted })) {
    for (let i = 0; i < values.length; i++) {
      if (!Number.isFinite(values[i]))
        throw new PolyadError(`${name} ${i + 1} is ${show(values[i])}, not a finite number`);
    }
  }
}

function meanOf(
  actual: ArrayLike<number>,
  predicted: ArrayLike<number>,
  term: (x: number, y: number) => number,
): number {
  checkPairs(actual, predicted);
  let total = 0;
  for (let i = 0; i < actual.length; i++) total += term(actual[i], predicted[i]);
  return total / actual.length;
}

/** Root mean squared error. */
export function rmse(actual: ArrayLike<number>, predicted: ArrayLike<number>): number {
  return Math.sqrt(meanOf(actual, predicted, (x, y) => (x - y) ** 2));
}

/** Mean absolute error. */
export function mae(actual: ArrayLike<number>, predicted: ArrayLike<number>): number {
  return meanOf(actual, predicted, (x, y) => Math.abs(x - y));
}

/** The mean of 2 (x log(x/y) − x + y). It is infinite if a count above zero was given a mean of zero. */
export function poissonDeviance(counts: ArrayLike<number>, means: ArrayLike<number>): number {
  return meanOf(counts, means, (x, y) => {
    if (x < 0 || y < 0) throw new PolyadError(`Poisson deviance takes no negative number, such as ${Math.min(x, y)}`);
    return 2 * ((x && x * Math.log(x / y)) - x + y);
  });
}

/** Cases of one score. */
interface Tie {
  size: number;
  positives: number;
  gain: number;
}

/** From the highest score down. Ties are kept together, so that no metric depends on the order of its input. */
function rank(actual: ArrayLike<number>, scores: ArrayLike<number>): Tie[] {
  checkPairs(actual, scores);
  const order = Uint32Array.from({ length: scores.length }, (_, i) => i).sort((a, b) => scores[b] - scores[a]);
  const ties: Tie[] = [];
  order.forEach((i, place) => {
    if (!place || scores[i] !== scores[order[place - 1]]) ties.push({ size: 0, positives: 0, gain: 0 });
    const tie = ties[ties.length - 1];
    tie.size++;
    tie.positives += Number(actual[i] > 0);
    tie.gain += Math.max(actual[i], 0);
  });
  return ties;
}

/** The area under the ROC curve. A true value above zero is a positive, and a tie gets half credit. */
export function auc(actual: ArrayLike<number>, scores: ArrayLike<number>): number {
  let [above, wins] = [0, 0];
  for (const { size, positives } of rank(actual, scores)) {
    wins += (size - positives) * (above + positives / 2);
    above += positives;
  }
  if (!above || above === actual.length) throw new PolyadError('AUC needs both a positive and a negative case');
  return wins / (above * (actual.length - above));
}

/** The mean, over the positives, of the precision among all cases that score as high. */
export function averagePrecision(actual: ArrayLike<number>, scores: ArrayLike<number>): number {
  let [seen, found, total] = [0, 0, 0];
  for (const { size, positives } of rank(actual, scores)) {
    seen += size;
    found += positives;
    total += (positives * found) / seen;
  }
  if (!found) throw new PolyadError('average precision needs a positive case');
  return total / found;
}

/** The sum over the first k places of weight(place) × the mean `part` of the tie that holds the place. */
function sumOfTop(ties: Tie[], k: number, part: 'positives' | 'gain', weight: (place: number) => number): number {
  checkInteger('k', k, 1);
  let [place, total] = [0, 0];
  for (const tie of ties) {
    for (let n = 0; n < tie.size && place < k; n++) total += (weight(place++) * tie[part]) / tie.size;
  }
  return total;
}

/** The share of positives among the k highest scores, or among all if there are fewer. */
export function precisionAt(actual: ArrayLike<number>, scores: ArrayLike<number>, k: number): number {
  return sumOfTop(rank(actual, scores), k, 'positives', () => 1) / Math.min(k, actual.length);
}

/** Normalised discounted cumulative gain of the k highest scores. True values are the gains; with no gain it is 0. */
export function ndcgAt(actual: ArrayLike<number>, scores: ArrayLike<number>, k: number): number {
  const discounted = (order: ArrayLike<number>): number =>
    sumOfTop(rank(actual, order), k, 'gain', (place) => 1 / Math.log2(place + 2));
  const ideal = discounted(actual);
  return ideal && discounted(scores) / ideal;
}
