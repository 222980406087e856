/** The quadratic part of the loss in one factor, in expectation over the factors that are uncertain. */
import type { Uniforms } from '../../kernels/formulas/draws.js';
import { add, mul, neg, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { ESTIMATE, ONE, type CellTerm, type Likelihood, type Mode } from '../language/likelihood.js';
import type { Product, Reference } from '../language/model.js';
import { einsum, type Operand } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field, pick, sizeOf, type Extent } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { equalPositions, twin, type Equations } from '../plan/systems.js';
import { othersAt, type Factor, type Observed, type Place, type Problem } from '../problem/problem.js';
import { selectedCount } from '../problem/selectors.js';
import type { Box } from './box.js';
import { isWeighted, type Cells } from './cells.js';
import { operandsIn, renameAxes, sumOverCells, uses, type DrawnTerm, type Values } from './delta.js';
import { Margin } from './margins.js';
import { Moments, secondName, summedAxes } from './moments.js';
import type { Workspace } from './workspace.js';

export interface EquationOptions {
  readonly mode?: Mode;
  /** Where the operands are taken from. */
  readonly values?: Values;
  /** The factors that are solved for, if the one given stands for a block of them. */
  readonly members?: readonly string[];
  /** The factor's extent, with its innermost axes last, if it has no field of its own. */
  readonly extent?: Extent;
  /** The indices of the factor that one system spans, if it is to span more than it must. */
  readonly unknowns?: readonly string[];
  /** A sampler's uniform draws for the cells of an observation. */
  readonly uniformsOf?: (observed: Observed) => Uniforms;
}

/**
 * 1 if the loss is a quadratic in each of the factor's rows alone. Posteriors are kept a row at a time, so where there are
 * any, a factor that is tied or that brings several rows to one cell is solved at each place with the others held. A step
 * of this share of the way keeps that from overshooting.
 */
export function stepShare({ problem, isVariational }: Workspace, factor: Factor): number {
  return isVariational ? 1 / crowdOf(problem, factor) : 1;
}

/** The most places of a factor that meet in one cell of the data, where they bring different rows or multiply each other. */
export function crowdOf(problem: Problem, factor: Factor): number {
  const summed = summedAxes(problem.model, factor);
  const clash = (a: Place, b: Place): boolean =>
    a.product === b.product ||
    a.reference.indices.some((index, axis) => !summed.includes(axis) && index !== b.reference.indices[axis]);
  const crowds = factor.places.map((place) => {
    const fellows = factor.places.filter((other) => other !== place && other.observed === place.observed);
    return fellows.some((other) => clash(place, other)) ? 1 + fellows.length : 1;
  });
  return Math.max(...crowds);
}

/** The factor's indices along which one cell of the data joins its entries. Along the others, systems are independent. */
export function unknownsOf(workspace: Workspace, factor: Factor, options: EquationOptions = {}): Extent {
  const { problem } = workspace;
  const { places, indices } = factor;
  const field = options.extent ? Field.of(options.extent) : workspace.field(factor);
  const isRowwise = !options.extent && stepShare(workspace, factor) < 1;
  const isJoined = (axis: number, place: Place): boolean => {
    const index = place.reference.indices[axis];
    const fellows = places.filter((other) => other !== place && other.observed === place.observed);
    if (place.observed.indices.includes(index))
      return !isRowwise && fellows.some((other) => other.reference.indices[axis] !== index);
    const end = field.extent.get(indices[axis])!;
    return fellows.length > 0 || workspace.isVariational || selectedCount(problem, place, index) < end;
  };
  const joined = indices.filter((_, axis) => places.some((place) => isJoined(axis, place)));
  return pick(
    field.extent,
    field.memoryOrder.filter((index) => joined.includes(index) || options.unknowns?.includes(index)),
  );
}

/** Whether every observed cell has the same weight in the equations. */
export const isEven = (cells: Cells): boolean =>
  !isWeighted(cells) && cells.observed.likelihood.quadratic?.('point').weight === ONE;

/** Beyond this share of missing cells, imputing them takes too many more sweeps. */
const MOST_IMPUTED = 1 / 3;
/** Exact matrices are kept while they take fewer multiply-adds than this, or than half a pass over the data. */
const CHEAP_MATRICES = 2 ** 24;

/**
 * The box of an observation, if its gaps are to be filled with their current estimates, as EM does. The rows then share
 * the complete tensor's matrix. The slope is still exact, and the loss cannot rise.
 */
export function imputedBox(workspace: Workspace, observed: Observed, size: number): Box | undefined {
  const cells = workspace.cellsOf(observed);
  const { observed: count } = observed.summary;
  if (!workspace.allowsBounds || cells.kind !== 'dense' || !isEven(cells) || count * size ** 2 < CHEAP_MATRICES)
    return undefined;
  const box = cells.box?.();
  if (!box?.present || box.missingShare > MOST_IMPUTED) return undefined;
  return box.missingShare * count * size ** 2 > Math.max(CHEAP_MATRICES, (count * size) / 2) ? box : undefined;
}

const squares = new WeakMap<Entries, Entries>();

/** Whether each is 0 or 1, and so its own square. */
function areBits(values: ArrayLike<number>): boolean {
  for (let n = 0; n < values.length; n++) if (values[n] !== 1 && values[n] !== 0) return false;
  return true;
}

export function squared({ entries, axes }: SparseField): SparseField {
  const { list } = entries;
  if (!squares.has(entries))
    squares.set(
      entries,
      areBits(list.values) ? entries : new Entries({ ...list, values: list.values.map((value) => value * value) }),
    );
  return new SparseField(squares.get(entries)!, axes);
}

export class NormalEquations {
  readonly unknowns: Extent;
  private readonly values: Values;
  private readonly isExact: boolean;
  private readonly draws = new Map<object, Field>();

  constructor(
    private readonly workspace: Workspace,
    private readonly script: Script,
    private readonly factor: Factor,
    private readonly options: EquationOptions = {},
  ) {
    this.unknowns = unknownsOf(workspace, factor, options);
    this.values = options.values ?? workspace.values;
    this.isExact = stepShare(workspace, factor) === 1;
  }

  private termsOf({ likelihood }: Observed): ReturnType<NonNullable<Likelihood['quadratic']>> {
    return likelihood.quadratic!(this.options.mode ?? 'point');
  }

  private marginAt({ observed, product }: Place): Margin | undefined {
    const { workspace, script, factor } = this;
    if (workspace.isVariational || factor.places.length > 1) return undefined;
    return Margin.allOf(script, workspace.cellsOf(observed), this.values).find((margin) => margin.holds(product));
  }

  private imputedAt(place: Place): Box | undefined {
    return this.marginAt(place) ? undefined : imputedBox(this.workspace, place.observed, sizeOf(this.unknowns));
  }

  /** w Σ over the observed cells of a term × operands, over the factor's own indices and any `twins`. */
  private sum(
    place: Place,
    term: DrawnTerm,
    operands: readonly Operand[],
    {
      products = place.observed.products,
      twins = new Map<string, string>(),
      over = this.workspace.cellsOf(place.observed),
    } = {},
  ): Expr {
    const { workspace, script } = this;
    const { observed, reference } = place;
    const cells = { ...over, observed: { ...observed, products } };
    const kept = [...reference.indices, ...twins.keys()];
    const margin = this.marginAt(place);
    const sums = margin
      ? [einsum(script, [term === ONE ? margin.counts : margin.residuals(products), ...operands], kept)]
      : sumOverCells(script, cells, this.values, [term], operands, kept);
    return mul(workspace.weightOf(observed), renameAxes(sums, kept, [...this.factor.indices, ...twins.values()])[0]);
  }

  /** Σ over the observed cells of ∂x̂/∂Z[u] at one place, times ∂x̂/∂Z[u*] at another of the same observation. */
  private crossProducts(row: Place, column: Place): Expr {
    const { workspace, factor, unknowns } = this;
    const { observed, reference } = row;
    const [twins, diagonals, selected] = [new Map<string, string>(), [] as Expr[], [] as string[]];
    factor.indices.forEach((own, axis) => {
      const index = column.reference.indices[axis];
      const isSelected = !observed.indices.includes(index) && !unknowns.has(own);
      if (isSelected) selected.push(index);
      if (!unknowns.has(own)) return;
      const picked = reference.indices.indexOf(secondName(observed, index));
      // One index of the data picks both the row and the column, so only their diagonal is met.
      if (picked >= 0) diagonals.push(equalPositions(factor.indices[picked], twin(own), unknowns.get(own)!));
      else twins.set(secondName(observed, index), twin(own));
    });
    // An operand that selects meets itself only on its diagonal, where it is its own square.
    const { values } = this;
    const selects = ({ indices }: Reference): boolean => indices.some((index) => selected.includes(index));
    const [firsts, seconds] = [row, column].map((place) => othersAt(place).filter((operand) => !selects(operand)));
    const operands = [
      ...new Moments(this.script, values, workspace.uncertain).expected(observed, firsts, seconds),
      ...operandsIn(othersAt(row).filter(selects), values).map((operand) => squared(operand as SparseField)),
    ];
    const over = { ...workspace.cellsOf(observed), fillsGaps: Boolean(this.imputedAt(row)) };
    return mul(this.sum(row, this.termsOf(observed).weight, operands, { twins, over }), ...diagonals);
  }

  /** The target with a draw for each cell. All places of the factor see the same draws. */
  private drawn(observed: Observed, target: CellTerm): DrawnTerm {
    if (!uses(target, 'draw')) return target;
    const drawsOf: DrawnTerm['drawsOf'] = (part, extent) => {
      if (!this.draws.has(part))
        this.draws.set(part, this.script.evaluate(this.options.uniformsOf!(observed)(), extent));
      return this.draws.get(part)!;
    };
    return { ...target, drawsOf };
  }

  private isSolved(place: Place, product: Product): boolean {
    const { members = [this.factor.name] } = this.options;
    return this.isExact ? product.some(({ name }) => members.includes(name)) : product === place.product;
  }

  /** Δ_Z at one place, of the products that are solved for, at the cells that they stand in for. */
  private imputed(place: Place): Value {
    const { observed } = place;
    const listed = this.imputedAt(place)?.gaps();
    if (!listed) return 0;
    const products = observed.products.filter((product) => this.isSolved(place, product));
    const over: Cells = { kind: 'listed', observed, extent: listed.extent, listed };
    return this.sum(place, ESTIMATE, operandsIn(othersAt(place), this.values), { products, over });
  }

  /** Δ_Z at one place, of the target less the products that are not solved for. */
  private projected(place: Place): Expr {
    const { observed } = place;
    const products = observed.products.filter((product) => !this.isSolved(place, product));
    const { weight, target } = this.termsOf(observed);
    const others = operandsIn(othersAt(place), this.values);
    const zero = { scale: -weight.zero.scale, power: 1 };
    const ofRest: CellTerm = { at: (x, y) => neg(mul(weight.at(x, y), y)), zero };

    // The other products' means stand for them, but where one shares an uncertain factor with this place.
    const moments = new Moments(this.script, this.values, this.workspace.uncertain);
    const corrections = products
      .flatMap((product) => moments.between(observed, othersAt(place), product))
      .map(({ covariance, others: operands }) => neg(this.sum(place, weight, [covariance, ...operands])));
    if (!products.length) return this.sum(place, this.drawn(observed, target), others);
    if (uses(weight, 'estimate')) {
      // The weight needs the whole estimate, so the other products go in as operands.
      const rests = products.map((product) =>
        operandsIn(product, this.values).map((operand) => operand.renamed((index) => secondName(observed, index))),
      );
      return add(
        this.sum(place, target, others),
        ...rests.map((rest) => neg(this.sum(place, weight, [...others, ...rest]))),
      );
    }
    if (uses(target, 'estimate') || uses(weight, 'data')) {
      const ofTarget = this.sum(place, this.drawn(observed, target), others);
      return add(ofTarget, this.sum(place, ofRest, others, { products }), ...corrections);
    }
    const residual: CellTerm = { at: (x, y) => sub(target.at(x, y), mul(weight.at(x, y), y)), zero, excess: target.at };
    return add(this.sum(place, residual, others, { products }), ...corrections);
  }

  /** The loss of the data is Z' A Z / 2 − h' Z and a constant. This is h. No prior is in it. */
  right(): Expr {
    return add(...this.factor.places.map((place) => add(this.projected(place), this.imputed(place))));
  }

  /** And this is A. */
  matrix(): Expr {
    const { places } = this.factor;
    const meets = (row: Place, column: Place): boolean =>
      this.isExact ? column.observed === row.observed : column === row;
    return add(
      ...places.flatMap((row) =>
        places.filter((each) => meets(row, each)).map((each) => this.crossProducts(row, each)),
      ),
    );
  }

  both(): Equations {
    return { unknowns: this.unknowns, right: this.right(), matrix: this.matrix() };
  }
}

export interface SystemSize {
  /** The unknowns of one system. */
  readonly size: number;
  /** The number of distinct matrices; the back end holds `matrices × size²` numbers two or three times over. */
  readonly matrices: number;
}

/** How large a factor's normal equations are. Nothing is planned to find it out. */
export function systemSize(workspace: Workspace, factor: Factor): SystemSize {
  const unknowns = unknownsOf(workspace, factor);
  const varies = (axis: number, place: Place): boolean => {
    const cells = workspace.cellsOf(place.observed);
    const box = imputedBox(workspace, place.observed, sizeOf(unknowns));
    const isComplete = box
      ? !box.strays
      : cells.kind === 'dense'
        ? !cells.slabs[0].mask
        : cells.kind === 'zeros' && !cells.missing;
    const flags = box?.present ?? (cells.kind === 'zeros' ? cells.present : []);
    const axes = [...flags.flatMap((each) => each.axes), ...othersAt(place).flatMap(({ indices }) => indices)];
    return !isComplete || !isEven(cells) || axes.includes(place.reference.indices[axis]);
  };
  const batch = factor.indices.filter(
    (index, axis) => !unknowns.has(index) && factor.places.some((place) => varies(axis, place)),
  );
  return { size: sizeOf(unknowns), matrices: sizeOf(pick(workspace.field(factor).extent, batch)) };
}
