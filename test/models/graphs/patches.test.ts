import { describe, expect, it } from 'vitest';
import { graphModel } from '../../../src/graphs.js';
import { Random } from '../../../src/math/random.js';
import { toNetwork } from '../../../src/models/graphs/network.js';
import { Moves } from '../../../src/models/graphs/patches/moves.js';
import { Patchwork } from '../../../src/models/graphs/patches/patchwork.js';
import { Posterior } from '../../../src/models/graphs/patches/posterior.js';
import { toSparse, toTensor } from '../../../src/tensor/convert.js';
import { Means, withHiddenPairs } from '../../support/hidden-pairs.js';

const shuffled = (count, random) => {
  const keys = random.uniforms(new Float64Array(count));
  return [...keys.keys()].sort((a, b) => keys[a] - keys[b]);
};

const covers = ({ begin, end }, ...cell) => cell.every((at, axis) => at >= begin[axis] && at < end[axis]);

describe.each([
  { undirected: false, absent: 'zero' },
  { undirected: true, absent: 'zero' },
  { undirected: true, absent: 'missing' },
] as const)('the sampler of patches, on four nodes: %o', ({ undirected, absent }) => {
  const GRAPH = [
    [0, 1, 1, 0],
    [1, 0, undirected ? 0 : 1, NaN],
    [1, 0, 0, 0],
    [0, NaN, 0, 0],
  ];
  const PAIRS = GRAPH.flatMap((row, a) =>
    [...row.keys()].filter((b) => (undirected ? b < a : b !== a)).map((b) => [a, b]),
  );
  const [SCALES, BACKGROUND, THETA] = [{ count: 1.5, growth: 1.5, cost: 2 }, 0.2, 0.6];

  /** As the paper grows them. */
  function fromPrior(random) {
    const side = () => {
      const begin = random.uniform() * (1 + 3 * (1 - THETA)) < 1 ? 0 : 1 + random.integer(3);
      let end = begin + 1;
      while (end < 4 && random.uniform() < THETA) end++;
      return [begin, end];
    };
    const boxes = Array.from({ length: random.poisson(SCALES.count) }, () => {
      const [[top, bottom], [left, right]] = [side(), side()];
      const rate = (random.gamma(1) * SCALES.cost) / ((bottom - top) * (right - left));
      return { begin: [top, left], end: [bottom, right], rate };
    });
    const rows = shuffled(4, random);
    return { boxes, positions: [rows, undirected ? rows : shuffled(4, random)] };
  }
  const chancesOf = ({ boxes, positions: [rows, columns] }) => {
    const at = (a, b) => boxes.reduce((sum, box) => sum + box.rate * Number(covers(box, rows[a], columns[b])), 0);
    return PAIRS.map(([a, b]) => 1 - Math.exp(-BACKGROUND - at(a, b) - (undirected ? at(b, a) : 0)));
  };
  const likelihoodOf = (chances) =>
    PAIRS.reduce(
      (all, [a, b], n) => all * (GRAPH[a][b] === 1 ? chances[n] : GRAPH[a][b] === 0 ? 1 - chances[n] : 1),
      1,
    );
  const summaryOf = ({ boxes, positions }, chances) => [
    ...chances,
    boxes.length / 4,
    boxes.reduce((sum, { begin, end }) => sum + end[0] - begin[0], 0) / 8,
    ...positions.map((each) => Number(each[3] % 3 === 0)),
  ];

  it('agrees with draws from the prior that are weighed by their likelihood', () => {
    const [random, weighed, sampled] = [new Random(1), new Means(), new Means()];
    for (let n = 0; n < 40000; n++) {
      const draw = fromPrior(random);
      const chances = chancesOf(draw);
      weighed.add(summaryOf(draw, chances), likelihoodOf(chances));
    }
    const posterior = new Posterior(toNetwork(toSparse(toTensor(GRAPH), absent), { undirected }, []));
    const orders = Array(undirected ? 1 : 2).fill(Uint32Array.of(0, 1, 2, 3));
    const work = new Patchwork({ orders, boxes: new Float64Array(0), background: BACKGROUND });
    for (let sweep = 0; sweep < 15000; sweep++) {
      new Moves(posterior, work, SCALES, random).sweep();
      const chances = chancesOf(work);
      sampled.add(summaryOf(work, chances));
      if (sweep < 100) expect(posterior.likelihoodOf(work)(BACKGROUND)).toBeCloseTo(Math.log(likelihoodOf(chances)), 9);
    }
    expect(sampled.from(weighed)).toBeLessThan(0.025);
  });
});

describe("graphModel 'patches'", () => {
  it('finds overlapping boxes on shuffled rows and columns, better than a blockmodel or the degrees do', async () => {
    const random = new Random(2);
    const [rows, columns] = [shuffled(100, random), shuffled(100, random)];
    const boxes = shuffled(8, random).map((column, row) => ({
      begin: [11 * row, 11 * column],
      end: [11 * row + 20, 11 * column + 20],
    }));
    const chanceOf = (a, b) =>
      1 - Math.exp(-0.02 - 0.8 * boxes.filter((box) => covers(box, rows[a], columns[b])).length);
    const planted = withHiddenPairs(100, chanceOf, false);
    const model = await graphModel(planted.graph, { model: 'patches' });
    const found = await planted.of(model);
    expect(found).toBeGreaterThan(planted.best - 0.03);
    expect(found).toBeGreaterThan(Math.max(planted.ofDegrees, await planted.ofBlockmodel(8)));

    // The positions and the boxes give the estimate of the model's text.
    const { background, boxes: described } = model.details as any;
    const { data: estimate } = await model.fitted.reconstruct('links');
    const spans = ([first, last], node, axis) =>
      model.positions.data[2 * node + axis] >= first && model.positions.data[2 * node + axis] <= last;
    for (let cell = 0; cell < estimate.length; cell += 97) {
      const over = described.filter(
        (box) => spans(box.rows, Math.floor(cell / 100), 0) && spans(box.columns, cell % 100, 1),
      );
      expect(estimate[cell]).toBeCloseTo(
        over.reduce((sum, { rate }) => sum + rate, background),
        5,
      );
    }
  });
});
