import { describe, expect, test } from 'vitest';
import { div, input, toExpr } from '../../src/kernels/formulas/expr.js';
import type { Kernel } from '../../src/kernels/kernel.js';
import { floats, type View } from '../../src/kernels/storage.js';
import { planDispatches } from '../../src/kernels/webgpu/dispatches.js';
import { DEFAULT_LIMITS, resolveLimits } from '../../src/kernels/webgpu/limits.js';
import { CRAMPED, expectAsReference, Maker, mapOf, vector, type Target } from '../support/kernels.js';
import { LONG, ownRuns } from '../support/long.js';

const limitsOf = (lowered = {}) => resolveLimits({ device: { limits: DEFAULT_LIMITS }, subgroupSize: 1 }, lowered);
const isFused = (kernels: Kernel[], lowered = {}) =>
  planDispatches(kernels, limitsOf(lowered)).some(({ label }) => label.includes('fused contract'));

/**
 * `ir,jr->ij` with a formula of some data, and then `ij,jc->ic` or the sum `ij->i`, in random layouts. The second reads
 * the first's result from `skip` on along j. A last kernel clears that result, which a back end need not store.
 */
function chain(maker: Maker, first: string, second: string, sizes: Record<string, number>, skip = 0): any[] {
  const sizesOf = (letters: string, cut = 0) => [...letters].map((each) => sizes[each] - (each === 'j' ? cut : 0));
  const over = (view: View, letters: string, loop: string) => ({
    ...view,
    strides: [...loop].map((letter) => view.strides[letters.indexOf(letter)] ?? 0),
  });
  const parse = (text: string, cut = 0) => {
    const [out, ...operands] = text.split(/,|->/).reverse();
    const summed = [...new Set(operands.join(''))].filter((letter) => !out.includes(letter)).join('');
    const inputs = operands.reverse().map((own) => over(maker.view(sizesOf(own, cut)), own, out + summed));
    const [shape, sums] = [sizesOf(out, cut), sizesOf(summed, cut)];
    return { kind: 'contract', shape, sums, inputs, outputs: [maker.view(shape)], operations: 1e6, out, summed };
  };
  const [product, reader] = [parse(first), parse(second, skip)];
  const result = { ...product.outputs[0], temporary: product.outputs[0].storage };
  const data = [maker.view(product.shape), ...maker.list(0, 1, () => maker.repeatingView(product.shape))];
  const weight = div(maker.formula([2, data.length + 1], 1), input(0));
  const offset = result.offset + skip * result.strides[product.out.indexOf('j')];
  const inputs = reader.inputs.with(0, over({ ...result, offset }, product.out, reader.out + reader.summed));
  return [
    { ...product, inputs: [...product.inputs, ...data], outputs: [result], formulas: [weight] },
    inputs.length > 1
      ? { ...reader, inputs: maker.shuffle(inputs), formulas: [input(0)] }
      : { ...reader, kind: 'reduce', inputs, term: input(0) },
    mapOf(result.storage.length, [], [vector(result.storage)], [toExpr(0)]),
  ];
}

const PAIRS = [
  ['ikr,jr->ikj', 'ikj,ic->kjc'],
  ['ikr,jkr->ikj', 'ikj,jkc->ikc'],
  ['ikr,jr->ikj', 'ikj->i'],
  ['irs,jrs->ij', 'ij,jcs->ics'],
  ['ir,jr->ij', 'ij,jc->ic'],
  ['ir,jr->ij', 'ij,ic->jc'],
  ['ikr,jr->ikj', 'ikj,kjc->ic'],
];

const TARGETS: Target[] = [
  { name: "the adapter's limits", backend: 'webgpu' },
  {
    name: 'low limits',
    backend: 'webgpu',
    deviceLimits: { ...CRAMPED, maxComputeInvocationsPerWorkgroup: 32, maxComputeWorkgroupStorageSize: 12288 },
  },
];

describe('a product that only the next kernel reads', () => {
  test.each(TARGETS)('is fused with it, and agrees with the reference at $name', LONG, async (target) => {
    for (const run of ownRuns(16)) {
      const seed = 2 * run + TARGETS.indexOf(target);
      const maker = Object.assign(new Maker(seed), { tidy: seed % 3 === 0 });
      const [long, rank] = maker.tidy
        ? [
            [8, 36, 68],
            [4, 8, 16],
          ]
        : [
            [9, 35, 70],
            [1, 3, 10, 15],
          ];
      const [i, j, r, c] = [long, long, rank, rank].map((sizes) => maker.pick(sizes));
      const [first, second] = PAIRS[seed % PAIRS.length];
      const kernels = chain(maker, first, second, { i, j, r, c, k: 3, s: 2 }, maker.pick([0, 4]));
      expect(isFused(kernels, target.deviceLimits), `seed ${seed}`).toBe(true);
      await expectAsReference(target, kernels);
    }
  });

  test('is fused at rank 36 with a sum that is cut into parts', async () => {
    const kernels = chain(new Maker(1), 'ikr,jr->ikj', 'ikj,kjc->ic', { i: 6, k: 3, j: 150, r: 36, c: 36 });
    expect(planDispatches(kernels, limitsOf())[0].parameters!.parts).toBeGreaterThan(1);
    await expectAsReference(TARGETS[0], kernels);
  });

  const nmf = (r = 8) => chain(new Maker(2), 'ir,jr->ij', 'ij,jc->ic', { i: 20, j: 20, r, c: r });

  test('is stored under very low limits, or at a very high rank', () => {
    expect(isFused(nmf())).toBe(true);
    expect(isFused(nmf(), CRAMPED)).toBe(false);
    expect(isFused(nmf(200))).toBe(false);
  });

  test('is stored if it is no temporary, has another reader, or its inputs or its result change meanwhile', () => {
    const [product, reader] = nmf();
    const overwrite = (view: View) => mapOf(1, [], [{ ...view, strides: [1] }], [toExpr(1)]);
    const [result] = product.outputs;
    const copy = mapOf(1, [{ ...result, strides: [1] }], [vector(floats(1))], [input(0)]);
    expect(isFused([product, overwrite(copy.outputs[0]), reader])).toBe(true);
    for (const kernels of [
      [{ ...product, outputs: [{ ...result, temporary: undefined }] }, reader],
      [product, reader, copy],
      [product, overwrite(product.inputs[1]), reader],
      [product, overwrite(result), reader],
      [product, { ...reader, outputs: [{ ...reader.outputs[0], storage: product.inputs[2].storage }] }],
      [{ ...product, shape: [20, 19] }, reader],
    ]) {
      expect(isFused(kernels)).toBe(false);
    }
  });
});
