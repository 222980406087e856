/** The one numbering and scale of a fit's components: largest first, with unit columns the right way up. */
import { readOptions } from '../../base/options.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import { rowMajorStrides } from '../../tensor/shape.js';
import type { DenseTensor, Floats } from '../../tensor/types.js';
import type { Tensors } from '../problem/problem.js';
import {
  chosenFamily,
  familiesOf,
  principalOf,
  recordIn,
  slicesOf,
  type Family,
  type Shaped,
  type Term,
} from './layout.js';
import type { FittedInput } from './model-file.js';

export interface Components {
  /** The hidden index that they lie along. */
  index: string;
  /** The size of each, largest first. The first product that has the index is the sum of weights × columns. */
  weights: number[];
  /** Every factor, laid out as in the fit. Those that have the index are sorted, and have unit columns. */
  factors: Record<string, DenseTensor>;
  /** Where each lies in the factors of the fit. */
  positions: number[];
  /** The weights of every product that has the index. There are several in a coupled model. */
  terms: { observation: string; factors: string[]; weights: number[] }[];
}

export interface Sorted extends Pick<Components, 'positions' | 'terms'> {
  readonly family: Family;
}

/** Component k becomes the one at `positions[k]`, times `scales.get(name)[k]` in each factor. */
interface Step extends Sorted {
  readonly scales: ReadonlyMap<string, number[]>;
}

export interface Arrangement {
  readonly factors: Tensors;
  /** One for each family. A family that is left as it was fitted has no terms. */
  readonly sorted: readonly Sorted[];
  /** Does to a tensor that is laid out as a factor what was done to that factor. */
  view(name: string, tensor: DenseTensor): DenseTensor;
}

function moved(name: string, tensor: DenseTensor, { family, positions, scales }: Step): DenseTensor {
  if (!scales.has(name)) return tensor;
  const { axis } = family.carriers.find((carrier) => carrier.name === name)!;
  const [cells, own, inner] = [contiguous(tensor), scales.get(name)!, rowMajorStrides(tensor.shape)[axis]];
  const data = new Float64Array(cells.length).map((_, at) => {
    const k = Math.floor(at / inner) % family.size;
    return own[k] * cells[at + (positions[k] - k) * inner] || 0;
  });
  const labels = tensor.labels?.map((list, other) => (list && other === axis ? positions.map((k) => list[k]) : list));
  return { ...tensor, ...rowMajor(data, tensor.shape), ...(labels && { labels }) };
}

/**
 * What one component's columns are divided by: their lengths, signed so that most of each one's squares lie above zero.
 * Where that would turn a product over, the column that cares least stays upside down, unless an earlier product has it.
 */
function divisorsOf({ carriers, terms }: Family, columns: readonly Floats[]): Map<string, number> {
  const divisors = new Map<string, number>();
  const leanings = carriers.map(({ name, role }, n) => {
    let [squares, signed] = [0, 0];
    for (const x of columns[n]) [squares, signed] = [squares + x * x, signed + x * Math.abs(x)];
    divisors.set(name, (signed < 0 ? -1 : 1) * Math.sqrt(squares));
    return { name, role, care: role === 'core' ? -1 : Math.abs(signed) / squares, sign: Math.sign(signed) };
  });
  leanings.sort((a, b) => a.care - b.care || a.sign - b.sign);
  const settled = new Set<string>();
  for (const { operands } of terms) {
    const names = operands.map(({ name }) => name);
    const free = leanings.find(
      ({ name, role }) => role !== 'weight' && !settled.has(name) && names.filter((each) => each === name).length % 2,
    );
    if (free && names.reduce((sign, name) => sign * Math.sign(divisors.get(name)!), 1) < 0)
      divisors.set(free.name, -divisors.get(free.name)!);
    for (const name of names) settled.add(name);
  }
  return divisors;
}

/** With `keeper`, that factor takes the weights back, so the estimate stays as it is without them. */
function stepFor(family: Family, factors: Tensors, keeper?: string): Step {
  const slices = family.carriers.map(({ name, axis }) => slicesOf(factors[name], axis));
  const divisors = slices[0].map((_, k) =>
    divisorsOf(
      family,
      slices.map((own) => own[k]),
    ),
  );
  const weightOf = (k: number, { operands }: Term = family.terms[0]): number =>
    operands.reduce((weight, { name }) => weight * divisors[k].get(name)!, 1) || 0;
  const positions = [...divisors.keys()].sort((a, b) => Math.abs(weightOf(b)) - Math.abs(weightOf(a)));
  const scalesOf = (name: string): number[] =>
    positions.map((k) => (name === keeper ? weightOf(k) : 1) / (divisors[k].get(name) || Infinity));
  const terms = family.terms.map((term) => ({
    observation: term.observation.name,
    factors: term.operands.map(({ name }) => name),
    weights: positions.map((k) => weightOf(k, term)),
  }));
  return { family, positions, terms, scales: new Map(family.carriers.map(({ name }) => [name, scalesOf(name)])) };
}

/**
 * Arranges every family. The weights are taken out of `chosen`, and out of any family with no core. Where no family is
 * principal, as in Tucker, the others leave theirs in a core.
 */
export function arrange(fit: Shaped, families = familiesOf(fit), chosen = principalOf(families)): Arrangement {
  const done: Step[] = [];
  let { factors } = fit;
  const take = (family: Family, keeper?: string): void => {
    const step = stepFor(family, factors, keeper);
    // Memberships that sum to 1 make their core a table of rates or chances, so they are only sorted.
    if (keeper && family.carriers.some(({ isNormalised }) => isNormalised)) step.scales.forEach((own) => own.fill(1));
    factors = Object.fromEntries(Object.entries(factors).map(([name, tensor]) => [name, moved(name, tensor, step)]));
    done.push(step);
  };
  const coreOf = ({ carriers }: Family): string | undefined => carriers.findLast(({ role }) => role === 'core')?.name;
  const cored = families.filter((each) => each.isSum && each.terms.length === 1 && coreOf(each));
  // A core's slices tell their sizes only once all its loadings have unit columns, so there are two rounds.
  if (!principalOf(families)) for (const family of [...cored, ...cored]) take(family, coreOf(family));
  for (const family of families) if (family === chosen || (family.isSum && !coreOf(family))) take(family);
  const sorted = families.map((family) =>
    done
      .filter((step) => step.family === family)
      .reduce<Sorted>(
        (before, { positions, terms }) => ({ family, positions: positions.map((k) => before.positions[k]), terms }),
        { family, positions: [...Array(family.size).keys()], terms: [] },
      ),
  );
  return { factors, sorted, view: (name, tensor) => done.reduce((own, step) => moved(name, own, step), tensor) };
}

/** Each component's share of the estimate's total, where the estimate is a plain sum of nonnegative components. */
export function sharesOf({ factors }: Arrangement, { family, terms }: Sorted): number[] | undefined {
  const [{ observation, product, operands }] = family.terms;
  const others = product.flatMap(({ indices }) => indices).filter((index) => !family.names.includes(index));
  const isPlain =
    observation.products.length === 1 && !observation.likelihood.link && operands.length === product.length;
  if (!terms.length || !isPlain || new Set(others).size < others.length) return undefined;
  const sizes = [...terms[0].weights];
  for (const { name, indices } of operands) {
    const columns = slicesOf(
      factors[name],
      indices.findIndex((index) => family.names.includes(index)),
    );
    if (columns.some((column) => column.some((x) => x < 0))) return undefined;
    columns.forEach((column, k) => (sizes[k] *= (column as Float64Array).reduce((sum, x) => sum + x, 0)));
  }
  const total = sizes.reduce((sum, size) => sum + size);
  return total > 0 && sizes.every((size) => size >= 0) ? sizes.map((size) => size / total) : undefined;
}

/** A fit's components along a hidden index: by default, the one that most factors have. */
export function components(fitted: FittedInput, options: { index?: string } = {}): Components {
  const record = recordIn(fitted);
  const families = familiesOf(record);
  const family = chosenFamily(families, readOptions('components', { index: {} }, options).index);
  const { factors, sorted } = arrange(record, families, family);
  const { positions, terms } = sorted[families.indexOf(family)];
  return { index: family.names[0], weights: terms[0].weights, factors, positions, terms };
}
