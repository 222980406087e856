/** What the dispatches of map, reduce and solve load and store, and the costs that they state. */
import { describe, expect, test } from 'vitest';
import { Field } from '../../src/factorization/plan/field.js';
import { Plan } from '../../src/factorization/plan/plan.js';
import { descend, eliminate, identity, solve, substitute } from '../../src/factorization/plan/systems.js';
import { add, input, mul } from '../../src/kernels/formulas/expr.js';
import { floats } from '../../src/kernels/storage.js';
import { planDispatches } from '../../src/kernels/webgpu/dispatches.js';
import { usedArrays } from '../../src/kernels/webgpu/hazards.js';
import { plannedLimits } from '../../src/kernels/webgpu/launches.js';
import { expectAsReference, Maker, TARGETS } from '../support/kernels.js';

const GPU = TARGETS.find(({ name }) => name === 'webgpu');
const plan = (kernels) => planDispatches(kernels, plannedLimits());
const callsOf = (dispatch) => Object.fromEntries(usedArrays(dispatch).map(({ name, calls }) => [name, calls.join()]));
const extent = (sizes) => new Map<string, number>(Object.entries(sizes));

describe.each([10, 15])('at rank %i', (rank) => {
  const maker = new Maker(rank);
  const view = (strides, offset = 0) => ({ storage: maker.values(offset + 21 * rank + 5), offset, strides });
  const product = mul(input(0), input(1));

  test('a map moves a whole array in vectors, and keeps the items after its end', async () => {
    const [Z, scales] = [view([rank, 1], 4), view([0, 1])];
    const kernel = {
      kind: 'map',
      shape: [21, rank],
      inputs: [Z, scales],
      outputs: [Z],
      formulas: [product],
      operations: 1,
    };
    expect(callsOf(plan([kernel])[0])).toEqual({ in0: 'load4', in1: 'load', out0: 'load4,store4' });
    if (GPU) await expectAsReference(GPU, [kernel], 2);
  });

  test('a reduce loads runs of rows in vectors, wherever they start', async () => {
    const inputs = [view([3 * rank, rank, 1], 3), view([3 * rank, rank, 1], 7), view([3 * rank, rank, 1], 2)];
    const term = add(product, input(2));
    const kernel = { kind: 'reduce', shape: [7], sums: [3, rank], inputs, outputs: [view([1])], term, operations: 1 };
    expect(callsOf(plan([kernel])[0])).toEqual({ in0: 'load4', in1: 'load4', in2: 'load', out0: 'store' });
    if (GPU) await expectAsReference(GPU, [kernel]);
  });
});

test('each dispatch of a sum in parts states its own operations and bytes', () => {
  const [inputs, outputs] = [2 ** 21, 2].map((length) => [
    { storage: floats(length), offset: 0, strides: [length / 2, 1] },
  ]);
  const kernel = { kind: 'reduce', shape: [2], sums: [2 ** 20], inputs, outputs, term: input(0), operations: 2 ** 21 };
  const [first, second] = plan([kernel]);
  const partials = 2 * first.parameters.parts;
  expect(first).toMatchObject({ operations: 2 ** 21, bytes: 4 * (2 ** 21 + partials) });
  expect(second).toMatchObject({ operations: partials, bytes: 4 * (partials + 2) });
});

describe('systems', () => {
  const unknowns = extent({ u: 16 });
  function planned(rows, isShared, write) {
    const [x, right] = [0, 1].map(() => Field.of(extent({ i: rows, u: 16 })));
    const gram = Field.of(extent({ ...(!isShared && { i: rows }), u: 16, 'u*': 16 }));
    const equations = { unknowns, matrix: add(gram, identity(unknowns)), right };
    const { steps, operations } = new Plan().routine('', (script) => write(script, x, equations));
    return { operations, dispatches: plan(steps.map(({ action }) => action)) };
  }
  const written = (dispatch) =>
    Object.entries(callsOf(dispatch)).flatMap(([name, calls]) => (/store/.test(calls) ? name : []));

  test.each([
    ['solve build-factor-substitute', solve],
    ['solve build-descend', (script, x, equations) => descend(script, x, equations, 3)],
  ])('take the one dispatch "%s", which stores only the solutions', (label, write) => {
    const { operations, dispatches } = planned(5000, false, write);
    const own = dispatches.filter((dispatch) => dispatch.label.startsWith('solve'));
    expect(own.map((dispatch) => [dispatch.label, written(dispatch)])).toEqual([[label, ['solutions']]]);
    expect(own[0].operations / operations).toBeCloseTo(1, 5);
    expect(own[0].bytes / (4 * 5000 * 16 * (label.endsWith('descend') ? 19 : 18))).toBeCloseTo(1, 3);
  });

  test('that share one matrix fill a device with their sides', () => {
    expect(planned(5000, true, solve).dispatches.at(-1).groups).toBeGreaterThanOrEqual(256);
  });

  test('keep their factors if a later kernel needs them', () => {
    const { dispatches } = planned(9, false, (script, x, equations) => {
      const eliminated = eliminate(script, equations);
      for (const right of [equations.right, x]) substitute(script, x, eliminated, right, { start: x });
    });
    expect(dispatches.map(written)).toEqual([['matrices', 'pivots', 'solutions'], ['solutions']]);
  });

  test('are built apart from a solution that overwrites what they are built from', () => {
    const { dispatches } = planned(9, false, (script, x, equations) =>
      solve(script, x, { ...equations, matrix: mul(equations.matrix, x) }, { start: x }),
    );
    expect(dispatches.map(({ label }) => label)).toEqual(['map', 'solve factor-substitute']);
  });
});
