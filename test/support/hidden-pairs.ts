/** Graphs drawn from known chances, with some pairs hidden, and how well a model or a simple rival ranks those. */
import { blockmodel } from '../../src/models/graphs/blockmodel.js';
import { auc } from '../../src/math/metrics.js';
import { Random } from '../../src/math/random.js';

/** A fifth of the pairs are NaN in `graph`. */
export function withHiddenPairs(nodes: number, chanceOf, undirected: boolean) {
  const random = new Random('hidden pairs');
  const graph = Array.from({ length: nodes }, () => Array(nodes).fill(0));
  const [hidden, answers] = [[], []];
  for (let head = 0; head < nodes; head++) {
    for (let tail = 0; tail < (undirected ? head : nodes); tail++) {
      if (head === tail) continue;
      graph[head][tail] = Number(random.uniform() < chanceOf(head, tail));
      if (random.uniform() < 0.2) {
        hidden.push({ head, tail });
        answers.push(graph[head][tail]);
        graph[head][tail] = NaN;
      }
      if (undirected) graph[tail][head] = graph[head][tail];
    }
  }
  const aucBy = (score) =>
    auc(
      answers,
      hidden.map(({ head, tail }) => score(head, tail)),
    );
  const degree = (cells) => cells.filter((cell) => cell === 1).length;
  return {
    graph,
    best: aucBy(chanceOf),
    ofDegrees: aucBy((head, tail) => degree(graph[head]) * degree(graph.map((row) => row[tail]))),
    of: async (model) => auc(answers, await model.scores(hidden)),
    async ofBlockmodel(blocks: number) {
      const fitted = await blockmodel(graph, { blocks, undirected, threads: 1 });
      const [sent, received, chances] = [fitted.memberships, fitted.receiverMemberships, fitted.linkProbabilities];
      return aucBy((head, tail) =>
        Array.from(chances.data).reduce(
          (sum, chance, at) =>
            sum +
            chance * sent.data[head * blocks + Math.floor(at / blocks)] * received.data[tail * blocks + (at % blocks)],
          0,
        ),
      );
    },
  };
}

/** The weighted means of lists of numbers. */
export class Means {
  private sums: number[] = [];
  private total = 0;

  add(values: number[], weight = 1) {
    values.forEach((value, n) => (this.sums[n] = (this.sums[n] ?? 0) + weight * value));
    this.total += weight;
  }

  /** The largest difference. */
  from(other: Means) {
    return Math.max(...this.sums.map((sum, n) => Math.abs(sum / this.total - other.sums[n] / other.total)));
  }
}
