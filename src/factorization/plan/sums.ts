/** Dense sums. A long one is cut into a tree, which keeps f32 accurate and gives every thread work. */
import { input, mul, operationCount, type Expr } from '../../kernels/formulas/expr.js';
import { extentOf, Field, numberFields, pick, replaceFields, sizeOf, unite, without, type Extent } from './field.js';
import { acrossRanks } from './ranks.js';
import { localSplit } from './shard.js';
import { formatAxes, type Script } from './script.js';

/** A sum with fewer results than this cannot keep a device busy, so it is cut finer. */
const FEW_RESULTS = 1024;
const longestSum = (results: number): number => (results < FEW_RESULTS ? 256 : 2048);

/** Records one kernel: a sum into `target`, over `sums`, of the operands as `cut` gives them. */
type Stage = (target: Field, sums: Extent, cut: (field: Field) => Field) => void;

/** Runs `stage` on runs of the terms. Its result has the `kept` axes, after any axes of partial sums. */
function partialSums(script: Script, kept: Extent, sums: Extent, stage: Stage): Field {
  const longest = longestSum(sizeOf(kept));
  const outer = [...sums.keys()];
  const inner: string[] = [];
  while (outer.length && sizeOf(pick(sums, [outer.at(-1)!, ...inner])) <= longest) inner.unshift(outer.pop()!);
  const axis = outer.pop();
  if (axis === undefined) {
    const result = script.temporary(kept);
    stage(result, sums, (field) => field);
    return result;
  }

  const size = sums.get(axis)!;
  const runs = Math.ceil(size / Math.floor(longest / sizeOf(pick(sums, inner))));
  const run = Math.ceil(size / runs);
  const part = `${axis}/${run}`;
  const partials = script.temporary(unite([pick(sums, outer), new Map([[part, Math.ceil(size / run)]]), kept]));
  const sumRuns = (first: number, count: number, length: number): void => {
    const cut = (field: Field): Field => {
      if (!field.axes.includes(axis)) return field;
      const { storage, axes, shape, strides, offset } = field.slice(
        new Map([[axis, [first * run, first * run + length]]]),
      );
      return new Field(storage, [part, ...axes], [count, ...shape], [run * field.strideOf(axis), ...strides], offset);
    };
    stage(
      partials.slice(new Map([[part, [first, first + count]]])),
      new Map([[axis, length], ...pick(sums, inner)]),
      cut,
    );
  };
  sumRuns(0, Math.floor(size / run), run);
  if (size % run) sumRuns(Math.floor(size / run), 1, size % run);
  return partials;
}

const describe = (kind: string, target: Field, sums: Extent): string =>
  `${kind} ${formatAxes(target.axes)} over ${formatAxes(sums.keys())}`;

/** One level of `sum`. The result has the `keep` axes, after any axes of partial sums. */
export function sumPartly(script: Script, value: Expr, keep: readonly string[]): Field {
  const extent = extentOf([value]);
  return partialSums(script, pick(extent, keep), without(extent, keep), (target, sums, cut) => {
    const { fields, formulas } = numberFields(replaceFields([value], cut));
    script.record(describe('reduce', target, sums), {
      kind: 'reduce',
      shape: target.shape,
      sums: [...sums.values()],
      inputs: fields.map((field) => field.view([...target.axes, ...sums.keys()])),
      outputs: [target.view()],
      term: formulas[0],
      operations: target.size * sizeOf(sums) * (1 + operationCount(formulas)),
    });
  });
}

/** Sums a formula over all the axes of its fields but `keep`. The result is row-major over `keep`. */
export function sum(script: Script, value: Expr, keep: readonly string[] = []): Field {
  return acrossRanks(script, localSplit(script.ranks, extentOf([value]).keys()), keep, () => {
    const partials = sumPartly(script, value, keep);
    return [partials.axes.length > keep.length ? sum(script, partials, keep) : partials];
  })[0];
}

/** The step that a product is fused with: the formulas of its results, given the product's value. */
export type Finish = (product: Expr) => Expr[];

function recordContraction(script: Script, targets: Field[], operands: Field[], sums: Extent, finish: Finish): void {
  const { fields, formulas } = numberFields(finish(input(0)), 2);
  const [{ axes, shape, size }] = targets;
  script.record(describe('contract', targets[0], sums), {
    kind: 'contract',
    shape,
    sums: [...sums.values()],
    inputs: [
      ...operands.map((field) => field.view([...axes, ...sums.keys()])),
      ...fields.map((field) => field.view(axes)),
    ],
    outputs: targets.map((target) => target.view()),
    formulas,
    operations: size * (2 * sizeOf(sums) + operationCount(formulas)),
  });
}

/** The vector lanes of a product need this many cells of reuse to repay a transposed copy. */
const REUSE = 4;

/** A result order whose last axis suits vector lanes: the small operand's in a matrix product, else the large one's. */
function resultOrder(large: Field, small: Field, keep: readonly string[]): string[] {
  const [ofLarge, ofSmall] = [large, small].map((field) => field.memoryOrder.filter((axis) => keep.includes(axis)));
  const onlySmall = ofSmall.filter((axis) => !ofLarge.includes(axis));
  const isMatrixProduct = sizeOf(pick(small.extent, onlySmall)) >= REUSE && large.size >= REUSE * REUSE;
  return isMatrixProduct ? [...ofLarge, ...onlySmall] : [...onlySmall, ...ofLarge];
}

function arrange(script: Script, a: Field, b: Field, kept: Extent): { operands: Field[]; sums: Extent } {
  const extent = extentOf([a, b]);
  const lanes = [...kept.keys()].findLast((axis) => kept.get(axis)! > 1);
  const operands = [a, b].map((field) =>
    lanes && field.axes.includes(lanes) && sizeOf(extent) >= REUSE * field.size ? script.packed(field, [lanes]) : field,
  );
  return { operands, sums: without(extent, [...kept.keys()]) };
}

function contractOver(script: Script, a: Field, b: Field, kept: Extent): Field {
  const { operands, sums } = arrange(script, a, b, kept);
  if (!sums.size) return script.evaluate(mul(...operands), kept);
  const partials = partialSums(script, kept, sums, (target, run, cut) =>
    recordContraction(script, [target], operands.map(cut), run, (product) => [product]),
  );
  return partials.axes.length > kept.size ? sum(script, partials, [...kept.keys()]) : partials;
}

/** The product of two fields, summed over all axes but `keep`, in whatever order is quickest. */
export function contract(script: Script, a: Field, b: Field, keep: readonly string[]): Field {
  const order = a.size >= b.size ? resultOrder(a, b, keep) : resultOrder(b, a, keep);
  return contractOver(script, a, b, pick(extentOf([a, b]), order));
}

/** Row-major results of `finish`, which may read other fields of the extent. The product itself is not stored. */
export function contractAndFinish(script: Script, a: Field, b: Field, extent: Extent, finish: Finish): Field[] {
  const kept = pick(
    extent,
    [...extent.keys()].filter((axis) => a.axes.includes(axis) || b.axes.includes(axis)),
  );
  const terms = sizeOf(extentOf([a, b])) / sizeOf(kept);
  if (kept.size < extent.size || terms > longestSum(sizeOf(kept))) {
    return evaluateAll(script, finish(contractOver(script, a, b, kept)), extent);
  }
  const { operands, sums } = arrange(script, a, b, kept);
  const targets = finish(input(0)).map(() => script.temporary(extent));
  recordContraction(script, targets, operands, sums, finish);
  return targets;
}

export function evaluateAll(script: Script, values: readonly Expr[], extent: Extent): Field[] {
  const assignments = values.map((value) => [script.temporary(extent), value] as const);
  script.assignAll(assignments);
  return assignments.map(([target]) => target);
}
