/** What the components of a nonnegative fit stand for. */
import { checkInteger, listOf, PolyadError, show } from '../../base/errors.js';
import { passing, readOptions } from '../../base/options.js';
import { withSession } from '../../kernels/open.js';
import type { Label } from '../../tensor/labels.js';
import type { DenseTensor } from '../../tensor/types.js';
import { operandsIn } from '../delta/delta.js';
import { knownOperand } from '../delta/workspace.js';
import { einsum } from '../plan/einsum.js';
import { Field, pick } from '../plan/field.js';
import { Plan } from '../plan/plan.js';
import { parseModel } from '../solvers/vocabulary.js';
import type { Fitted } from './fitted.js';
import { estimatingFor } from './precision.js';

export interface Component {
  /** Its position along the hidden index. */
  component: number;
  /** The counts that it explains over all cells, and their share of all. */
  counts: number;
  share: number;
  /** By observed index, where most of those counts lie. */
  top: Record<string, { label: Label; share: number }[]>;
}

export interface ComponentOptions {
  /** Labels for each index. Default 5. */
  top?: number;
  /** The hidden index. By default the first of the first observation. */
  index?: string;
}

/** For each observed index of the product, the estimate summed down to `[hidden, index]`. */
function marginals(fitted: Fitted, options: ComponentOptions): Promise<Map<string, DenseTensor>> {
  const { record } = fitted;
  const [{ indices, products }] = parseModel(record.model).observations;
  const hidden = new Set(
    products.flat().flatMap((operand) => operand.indices.filter((each) => !indices.includes(each))),
  );
  const index = options.index ?? [...hidden][0];
  if (!hidden.has(index)) throw new PolyadError(`index must be ${listOf([...hidden]) || 'hidden'}, not ${show(index)}`);
  const product = products.find((each) => each.some((operand) => operand.indices.includes(index)))!;
  const values = new Map(
    product.map(({ name, indices: own }) => {
      const tensor = Object.hasOwn(record.known, name) ? record.known[name] : record.factors[name];
      if (('values' in tensor ? tensor.values : tensor.data).some((value) => value < 0)) {
        throw new PolyadError(`${name} has negative entries, so its components have no shares of the counts`);
      }
      return [name, knownOperand(Field.of(new Map(own.map((axis, n) => [axis, tensor.shape[n]]))), tensor)];
    }),
  );
  const sizes = new Map(Object.entries(record.indices).map(([axis, { size }]) => [axis, size]));
  const fields = indices.map((axis) => Field.of(pick(sizes, [index, axis])));

  return withSession(estimatingFor(record), 0, async (session) => {
    const plan = new Plan(session.limits.storageLength);
    const routine = plan.routine('marginals', (script) => {
      for (const field of fields) script.assign(field, einsum(script, operandsIn(product, values), field.axes));
    });
    plan.attach(session);
    await routine.run();
    return new Map((await plan.read(fields)).map((tensor, n) => [indices[n], tensor]));
  });
}

export async function strongestComponents(fitted: Fitted, options: ComponentOptions = {}): Promise<Component[]> {
  readOptions('strongestComponents', passing(['top', 'index']), options);
  const count = checkInteger('top', options.top ?? 5, 1);
  const tables = [...(await marginals(fitted, options))];
  const components = Array.from({ length: tables[0]?.[1].shape[0] ?? 0 }, (_, component) => {
    let counts = 0;
    const top = tables.map(([index, { data, shape }]) => {
      const row = Array.from(data.subarray(component * shape[1], (component + 1) * shape[1]));
      counts = row.reduce((sum, value) => sum + value);
      const { labels } = fitted.record.indices[index];
      const leading = [...row.keys()].sort((a, b) => row[b] - row[a]).slice(0, count);
      return [index, leading.map((at) => ({ label: labels?.[at] ?? at, share: row[at] / counts || 0 }))] as const;
    });
    return { component, counts, top: Object.fromEntries(top) };
  });
  const total = components.reduce((sum, { counts }) => sum + counts, 0);
  return components.map((each) => ({ ...each, share: each.counts / total || 0 })).sort((a, b) => b.counts - a.counts);
}
