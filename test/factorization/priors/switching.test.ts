import { expect, test } from 'vitest';
import { Block } from '../../../src/factorization/delta/block.js';
import { Workspace } from '../../../src/factorization/delta/workspace.js';
import { Field } from '../../../src/factorization/plan/field.js';
import { CLUSTER, driftingChances, TIME } from '../../../src/factorization/priors/drifting-chances.js';
import { wishart } from '../../../src/factorization/priors/regressions/spread.js';
import { bindProblem } from '../../../src/factorization/problem/bind.js';
import { fitRecipe } from '../../../src/factorization/run/fit.js';
import { parseModel } from '../../../src/factorization/solvers/vocabulary.js';
import { Streams } from '../../../src/factorization/updates/streams.js';
import { dense, fit } from '../../../src/index.js';
import { add, mul } from '../../../src/kernels/formulas/expr.js';
import { withSession } from '../../../src/kernels/open.js';
import { Random } from '../../../src/math/random.js';
import { membership } from '../../../src/tensor/sparse.js';
import { relativeError } from '../../support/compare.js';
import { dealt, LONG } from '../../support/long.js';
import { sumOf } from '../../support/pairings.js';

const range = (length) => Array.from({ length }, (_, n) => n);
const picking = (list, size = 1 + Math.max(...list)) => membership(list, [list.length, size]);
const oneHot = (list, size) => list.flatMap((own) => range(size).map((k) => Number(k === own)));
const fieldOf = (sizes, values) => Field.of(new Map(Object.entries(sizes)), values);
const PRIOR = 'switching(owner=By[n,u], time=In[n,t], clusters=2)';

/** Runs one step of a sampler over and over, for a factor P[n,r] of ones. Gives the means of the formulas that it names. */
async function meansOf(sweeps, plan) {
  const data = { X: [[1, 1]], Q: dense([1, 0, 0, 1], [2, 2]) };
  const workspace = new Workspace(bindProblem(parseModel('X[n,j] ~ gaussian(P[n,r] Q[j,r])'), { data }));
  const streams = new Streams(workspace);
  const { start, step, watched } = plan({ workspace, streams, factor: workspace.problem.factors[0] });
  const totals = watched.map(([like]) => like.blank());
  const first = workspace.routine('start', (script) => start?.(script));
  const sweep = workspace.routine('sweep', (script) => {
    step(script);
    watched.forEach(([, value], n) => script.assign(totals[n], add(totals[n], mul(value, 1 / sweeps))));
    script.assign(streams.step, add(streams.step, 1));
  });
  return withSession({ backend: 'cpu', threads: 1 }, 0, async (session) => {
    workspace.attach(session);
    await first.run();
    await sweep.run(sweeps);
    return (await workspace.read(totals)).map((tensor) => tensor.data);
  });
}

test('drifting chances have the posterior that weighing draws of their prior gives', async () => {
  // The time at position 1 is the earliest, and the one at position 2 has no row.
  const order = [1, 3, 2, 0];
  const rows = [
    [1, 0],
    [1, 0],
    [1, 0],
    [3, 0],
    [3, 1],
    [0, 1],
    [0, 1],
    [0, 2],
  ];
  const random = new Random(1);
  const dirichlet = (shapes) => {
    const gammas = shapes.map((shape) => random.gamma(shape) + 1e-300);
    return gammas.map((value) => value / sumOf(gammas));
  };
  const [means, squares] = [Array(12).fill(0), Array(12).fill(0)];
  let total = 0;
  for (let draw = 0; draw < 60_000; draw++) {
    const [common, chances] = [dirichlet([1 / 3, 1 / 3, 1 / 3]), []];
    order.forEach((time, place) => {
      const share = place ? random.uniform() : 1;
      const before = chances[order[place - 1]] ?? common;
      chances[time] = dirichlet(common).map((fresh, k) => share * fresh + (1 - share) * before[k]);
    });
    const weight = rows.reduce((product, [time, cluster]) => product * chances[time][cluster], 1);
    chances.flat().forEach((chance, at) => {
      means[at] += weight * chance;
      squares[at] += weight * chance ** 2;
    });
    total += weight;
  }

  const found = await meansOf(20_000, (site) => {
    const [times, choices] = [
      [TIME, 4],
      [CLUSTER, 3],
    ].map(([axis, size], k) =>
      fieldOf(
        { n: rows.length, [axis]: size },
        oneHot(
          rows.map((row) => row[k]),
          size,
        ),
      ),
    );
    const { even, draw } = driftingChances(site, times, order, new Map([[CLUSTER, 3]]));
    const { field } = site.workspace.parameters.get('P.chances');
    return {
      start: even,
      step: (script) => draw(script, choices),
      watched: [
        [field, field],
        [field, mul(field, field)],
      ],
    };
  });
  [means, squares].forEach((sums, n) =>
    expect(
      relativeError(
        found[n],
        sums.map((sum) => sum / total),
      ),
    ).toBeLessThan(0.025),
  );
});

test("each cluster's precision has the Wishart mean of its own rows", async () => {
  const [precisions] = await meansOf(4000, (site) => {
    const spread = wishart(site, new Block(site.workspace, [site.factor], 'n'), new Map([['k', 2]]));
    const rows = fieldOf({ m: 3, k: 2, r: 2 }, [1, 0, 0, 2, 0, 1, 1, 1, 5, 5, 1, 0]);
    const sets = [[rows, fieldOf({ m: 3, k: 2 }, [1, 1, 1, 1, 0, 1])]] as const;
    const step = (script) => spread.draw(script, sets, fieldOf({ k: 2 }, [2, 3]));
    return { step, watched: [[spread.matrix, spread.matrix]] };
  });
  // With the ridge of 0.1, the scatters are 1.1 I and [2.1 1; 1 5.1].
  const second = [5.1, -1, -1, 2.1].map((value) => (5 * value) / (2.1 * 5.1 - 1));
  expect(relativeError(precisions, [4 / 1.1, 0, 0, 4 / 1.1, ...second])).toBeLessThan(0.03);
});

test("an owner's rows have the posterior that a sum over their clusters gives", async () => {
  const [y, centres, variances, chances] = [
    [1.5, -0.5],
    [1, -1],
    [0.5, 2],
    [0.7, 0.3, 0.2, 0.8],
  ];
  const [expected, weights] = [[0, 0], []];
  for (const z of [
    [0, 0],
    [0, 1],
    [1, 0],
    [1, 1],
  ]) {
    // The noise has variance 1. Each cluster's rows are readings of one vector, which are taken in turn.
    const [mean, variance] = [[...centres], [...variances]];
    let weight = 1;
    z.forEach((k, t) => {
      const spread = variance[k] + 1;
      weight *= (chances[2 * t + k] * Math.exp(-((y[t] - mean[k]) ** 2) / (2 * spread))) / Math.sqrt(spread);
      [mean[k], variance[k]] = [mean[k] + (variance[k] / spread) * (y[t] - mean[k]), variance[k] / spread];
    });
    z.forEach((k, t) => (expected[t] += weight * mean[k]));
    weights.push(weight);
  }

  const rows = range(1000);
  const { factors } = await fitRecipe({
    text: `y[n] ~ gaussian(b[n], weight=1); b ~ ${PRIOR}`,
    held: {
      'b.centres': dense(centres, [2, 1]),
      'b.covariance': dense(variances, [2, 1, 1]),
      'b.chances': dense(chances, [2, 2]),
    },
    options: {
      data: { y: rows.map((n) => y[n % 2]), By: picking(rows.map((n) => n >> 1)), In: picking(rows.map((n) => n % 2)) },
      iterations: 200,
      checkEvery: 200,
    },
  });
  expected.forEach((sum, t) => {
    const found = sumOf(factors.b.data.filter((_, n) => n % 2 === t)) / 500;
    expect(Math.abs(found - sum / sumOf(weights))).toBeLessThan(0.02);
  });
});

test('one cluster of rows that the data pins down has its Normal-Wishart means', async () => {
  const y = [3, 4, 2.5, 5, 3.5, 4.5, 2, 3];
  const data = { y, By: picking(range(8)), In: picking(Array(8).fill(0)) };
  const text = `y[n] ~ gaussian(b[n], weight=1e6); b ~ ${PRIOR.replace('=2', '=1')}`;
  const { parameters } = (await fit(text, { data, iterations: 4000, checkEvery: 4000 })).record;
  const [mean, squares] = [sumOf(y) / 9, sumOf(y.map((x) => x * x))];
  expect(parameters['b.centres'].data[0] / mean).toBeCloseTo(1, 1.5);
  expect(parameters['b.covariance'].data[0] / (((0.1 * squares) / 8 + squares - 9 * mean ** 2) / 9)).toBeCloseTo(
    1,
    1.2,
  );
});

/** Twelve owners at four times. Every other owner has another row from the third time on. */
function planted() {
  const random = new Random(2);
  const vectors = (count) => range(count).map(() => [random.normal(), random.normal()]);
  const [own, Q, rows] = [vectors(24), vectors(10), range(48)];
  const truth = rows.map((n) => own[2 * (n >> 2) + Number(n % 8 > 5)]);
  const X = truth.map((p) => Q.map((q) => p[0] * q[0] + p[1] * q[1] + 0.5 * random.normal()));
  return { X, Q, By: picking(rows.map((n) => n >> 2)), In: picking(rows.map((n) => n % 4)) };
}
const TEXT = `X[n,j] ~ gaussian(P[n,r] Q[j,r] + b[n], weight=learn); P, b ~ ${PRIOR}`;

test.each(dealt(['cpu', 'webgpu'] as const, (backend) => backend !== 'cpu'))(
  'on %s, a chain goes on as it does on the reference',
  LONG,
  async (backend) => {
    const data = planted();
    const resume = await fit(TEXT, { data, iterations: 20, burnIn: 19, backend: 'cpu' });
    const onward = async (on) => (await fit(TEXT, { data, resume, iterations: 22, burnIn: 19, backend: on })).record;
    const [own, exact] = [await onward(backend), await onward('reference')];
    expect(new Set(exact.parameters['P.choices'].data.filter((_, at) => at % 2)).size).toBeGreaterThan(1);
    expect(relativeError(own.factors.P.data, exact.factors.P.data)).toBeLessThan(1e-3);
    for (const [name, { data: values }] of Object.entries(exact.parameters))
      expect(relativeError(own.parameters[name].data, values), name).toBeLessThan(1e-3);
  },
);

test.each([
  [
    'a row with no owner',
    { By: dense(oneHot([...range(47), -1], 47), [48, 47]) },
    'gibbs',
    /By\[n,u\] must be a matrix with a single 1 for each n/,
  ],
  [
    'a row at two times',
    { In: dense(Array(96).fill(0.5), [48, 2]) },
    'gibbs',
    /In\[n,t\] must be a matrix with a single 1/,
  ],
  ['a point estimate', {}, 'als', /cannot serve a switching prior on P; use method 'gibbs'/],
])('refuses %s', async (_, changed, method: any, message) => {
  await expect(fit(TEXT, { data: { ...planted(), ...changed }, method })).rejects.toThrow(message);
});
