import { describe, expect, test } from 'vitest';
import { einsum } from '../../src/factorization/plan/einsum.js';
import { Entries, SparseField } from '../../src/factorization/plan/entries.js';
import { Field } from '../../src/factorization/plan/field.js';
import { Plan } from '../../src/factorization/plan/plan.js';
import { sum } from '../../src/factorization/plan/sums.js';
import { descend, identity, solve } from '../../src/factorization/plan/systems.js';
import { fitRecipe } from '../../src/factorization/run/fit.js';
import { dense, explain, sparse } from '../../src/index.js';
import { abs, add, div, input, mul, uniform } from '../../src/kernels/formulas/expr.js';
import { floats } from '../../src/kernels/storage.js';
import { countDuring } from '../../src/kernels/webgpu/counters.js';
import { acquireGpu } from '../../src/kernels/webgpu/device.js';
import { listDispatches, planDispatches } from '../../src/kernels/webgpu/dispatches.js';
import { resolveLimits } from '../../src/kernels/webgpu/limits.js';
import { mergeDispatches } from '../../src/kernels/webgpu/merge.js';
import { readRatings } from '../../src/models/ratings/ratings.js';
import { recipeOf } from '../../src/models/ratings/recipe.js';
import { workgroupBytesOf } from '../../src/shaders/merged.js';
import { relativeError } from '../support/compare.js';
import { CRAMPED, expectAsReference, Maker, mapOf, open, REFERENCE, TARGETS, vector } from '../support/kernels.js';
import { dealt, LONG, sampled, sized } from '../support/long.js';
import { simulate } from '../support/ratings.js';

const GPUS = TARGETS.filter(({ backend }) => backend === 'webgpu');
const limitsOf = async (lowered?) => resolveLimits(await acquireGpu(), lowered);
const total = (list, name) => list.reduce((sum, each) => sum + each[name], 0);

/** Between 0.5 and 1.5, and it shrinks errors. */
const tamed = (value) => add(0.5, div(abs(value), add(1, abs(value))));

/** Maps between runs of a few storages, which often overlap. */
function randomMaps(maker: Maker, count: number) {
  const storages = maker.list(3, 5, () => maker.values(maker.pick([40, 300, 9000])));
  return Array.from({ length: count }, () => {
    const [to, from] = maker.shuffle(storages);
    const length = 1 + maker.integer(Math.min(to.length, from.length));
    const [output, source] = [to, from].map((storage) => vector(storage, maker.integer(storage.length - length + 1)));
    return mapOf(length, [source, output], [output], [tamed(add(input(0), mul(0.5, input(1))))]);
  });
}

/** Updates of three matrices from each other and from earlier temporaries, by every kind of kernel that can merge. */
function randomRoutine(seed: number) {
  const maker = new Maker(seed);
  const [rows, rank] = [maker.pick([9, 70, 400]), maker.pick([3, 4, 10])];
  const [extent, unknowns] = [new Map(Object.entries({ i: rows, r: rank })), new Map([['r', rank]])];
  const fields = [0, 1, 2].map(() =>
    Field.of(
      extent,
      maker.list(rows * rank, rows * rank, () => maker.uniform()),
    ),
  );
  const coords = [0, 1].map(() => Uint32Array.from({ length: 2 * rows }, () => maker.integer(rows)));
  const links = new SparseField(
    new Entries({ coords, values: new Float32Array(2 * rows).fill(1), shape: [rows, rows] }),
    ['i', 'j'],
  );
  const plan = new Plan();
  const routine = plan.routine('updates', (script) => {
    const known = [...fields];
    const some =
      (count = 1 + maker.integer(rows)) =>
      (field) => {
        const first = maker.integer(rows - count + 1);
        return field.slice(new Map([['i', [first, first + count]]]));
      };
    const equations = (of, right) => {
      const gram = einsum(script, [of, of.renamed(['i', 'r*'])], ['r', 'r*']);
      return { unknowns, matrix: add(div(gram, rows), identity(unknowns)), right };
    };
    const updates = [
      (a, b, part = some()) => script.assign(part(a), tamed(part(b))),
      (a, b) => script.assign(a, tamed(div(a, add(1, sum(script, b, maker.pick([[], ['i'], ['r']])))))),
      (a, b) => known.push(script.like(a, tamed(add(a, b, uniform(1, 2, 3))))),
      (a, b) => script.assign(a, tamed(einsum(script, [links, b.renamed(['j', 'r'])], ['i', 'r']))),
      (a, b) => solve(script, a, equations(b, maker.pick(known))),
      (a, b) => descend(script, a, equations(b, add(b, 1)), 1),
    ];
    for (const [n, update] of maker.shuffle([6, 6, 3, 2, 2].flatMap((count) => updates.slice(0, count))).entries()) {
      update(maker.pick(fields), maker.pick(known));
      if (n === 1 && seed % 2) script.record('a pause', { kind: 'host', storages: [], run: () => {} });
    }
  });
  return { plan, routine, fields };
}

describe('a plan of dispatches', () => {
  test('keeps in order every two kernels of which one writes an item that the other touches', async () => {
    const limits = await limitsOf();
    for (let seed = 0; seed < 20; seed++) {
      const kernels = randomMaps(new Maker(seed), 30);
      const listed = listDispatches(kernels, limits, new Map()).map((dispatch, n) => ({ ...dispatch, label: `${n}` }));
      const places = [];
      mergeDispatches(listed, limits).forEach(({ label }, launch) =>
        label
          .split(' + ')
          .forEach((chain, strand) => chain.match(/\d+/g).forEach((n, link) => (places[n] = { launch, strand, link }))),
      );
      const overlap = (a, b, one, other) =>
        one.storage === other.storage &&
        one.offset < other.offset + b.shape[0] &&
        other.offset < one.offset + a.shape[0];
      const disturbs = (a, b) => b.inputs.some((view) => overlap(a, b, a.outputs[0], view));
      const misplaced = kernels.flatMap((later, n) =>
        kernels.slice(0, n).filter((earlier, k) => {
          const [a, b] = [places[k], places[n]];
          const isBefore = a.launch < b.launch || (a.launch === b.launch && a.strand === b.strand && a.link < b.link);
          return !isBefore && (disturbs(earlier, later) || disturbs(later, earlier));
        }),
      );
      expect([Object.keys(places).length, misplaced]).toEqual([30, []]);
    }
  });

  const repeated = (times, length, operations = length) => {
    const x = vector(floats(length));
    return Array(times).fill({ ...mapOf(length, [x], [x], [add(input(0), 1)]), operations });
  };

  test('chains tiny kernels, sets small ones side by side, and leaves large ones alone', async () => {
    const kernels = [repeated(2, 8), repeated(11, 2 ** 16), repeated(11, 2 ** 16), repeated(2, 2 ** 20, 1e8)].flat();
    const dispatches = planDispatches(kernels, await limitsOf());
    const labels = dispatches.map(({ label }) => label).sort();
    expect(labels).toEqual([...Array(10).fill('2 × map'), '2 × map + (map×2)', 'map', 'map']);
    expect(total(dispatches, 'operations')).toBe(total(kernels, 'operations'));
    expect(total(dispatches, 'bytes')).toBe(8 * kernels.reduce((cells, { shape }) => cells + shape[0], 0));
  });

  test.each([
    [undefined, 1],
    [10, 3],
    [1, 30],
  ])('with maxKernelsPerDispatch %s runs 30 tiny kernels in %i', async (most, count) => {
    const limits = await limitsOf(most && { maxKernelsPerDispatch: most });
    expect(planDispatches(repeated(30, 8), limits)).toHaveLength(count);
  });

  test.each([undefined, CRAMPED])('keeps within the limits %j', async (lowered) => {
    const limits = await limitsOf(lowered);
    for (let seed = 0; seed < 10; seed += 2) {
      const kernels = randomRoutine(seed).routine.steps.map(({ action }) => action);
      for (const { source, workgroupSize } of planDispatches(kernels, limits)) {
        expect(workgroupBytesOf(source)).toBeLessThanOrEqual(limits.workgroupBytes);
        expect(workgroupSize).toBeLessThanOrEqual(limits.workgroupSize);
      }
    }
  });

  test('merges no more kernels than their pages can be bound for', async () => {
    const limits = await limitsOf({ maxStorageBuffersPerShaderStage: 2 });
    const listed = listDispatches(Array.from({ length: 26 }, () => repeated(1, 8)).flat(), limits, new Map());
    expect(mergeDispatches(listed, limits, (storage) => storage)).toHaveLength(13);
  });
});

describe.each(GPUS)('merged dispatches on $name', (target) => {
  const seeds = () => sized([0], sampled([1, 2, 3, 4, 5, 6, 7], 7));

  test('agree with the reference for maps whose views overlap', LONG, async () => {
    for (const seed of seeds()) await expectAsReference(target, randomMaps(new Maker(seed), 26), 2);
  });

  test('agree with the reference for sums, gathers and solves that depend on each other', LONG, async () => {
    for (const seed of seeds()) {
      const { plan, routine, fields } = randomRoutine(seed);
      const results = [];
      for (const session of [await open(REFERENCE), await open(target)]) {
        plan.attach(session);
        await routine.run(2);
        results.push((await plan.read(fields)).flatMap(({ data }) => [...data]));
        session.close();
      }
      expect(relativeError(results[1], results[0]), `seed ${seed}`).toBeLessThan(1e-4);
      const actions = routine.steps.map(({ action }) => action);
      const afterPause = actions.slice(actions.findIndex(({ kind }) => kind === 'host') + 1);
      expect(planDispatches(afterPause, await limitsOf(target.deviceLimits)).some(({ isMerged }) => isMerged)).toBe(
        true,
      );
    }
  });
});

describe('a sweep', () => {
  const maker = new Maker(1);
  const shape = [60, 40, 20];
  const values = (length) => Float32Array.from({ length }, () => maker.normal());
  const coords = shape.map((size) => Array.from({ length: 1000 }, () => maker.integer(size)));
  const cp = (X) => ({
    text: 'X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r])',
    options: { data: { X }, sizes: { r: 10 }, method: 'als', tolerance: 0 },
  });
  const ratings = (hasTables) => {
    const { train, users, items } = simulate();
    const options = { burnIn: 0, ...(hasTables && { users, items }) };
    return recipeOf(readRatings(train, options), options);
  };
  const SWEEPS = [
    {
      name: 'als on a sparse 3-way CP',
      most: 24,
      make: () => cp(sparse({ coords, values: values(1000), shape, absent: 'zero' })),
    },
    { name: 'als on a dense 3-way CP', most: 24, make: () => cp(dense(values(60 * 40 * 20), shape)) },
    { name: 'the recommender', most: 60, make: () => ratings(false) },
    { name: 'the recommender with side tables', most: 60, make: () => ratings(true) },
  ];

  test.each(SWEEPS)('of $name is planned as at most $most dispatches', async ({ most, make }) => {
    const { text, options } = await make();
    const { dispatches } = await explain(text, { ...options, backend: 'webgpu' });
    expect(total(dispatches, 'perSweep')).toBeGreaterThan(0);
    expect(total(dispatches, 'perSweep')).toBeLessThanOrEqual(most);
  });

  // webgpu-resident.test.ts counts the recommender's, without compiling them.
  test.each(dealt(SWEEPS.slice(0, 2), (_, n) => n > 0))(
    'of $name takes at most $most at the device',
    LONG,
    async ({ most, make }) => {
      const recipe = make();
      // Each fit takes the loss once, so the difference is one sweep.
      const count = (iterations) =>
        countDuring(() =>
          fitRecipe({
            ...recipe,
            options: { ...recipe.options, backend: 'webgpu', iterations, checkEvery: iterations },
          }),
        );
      const [few, more] = [await count(2), await count(3)];
      expect(more.dispatches - few.dispatches).toBeGreaterThan(0);
      expect(more.dispatches - few.dispatches).toBeLessThanOrEqual(most);
    },
  );
});
