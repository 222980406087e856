/** The Gaussian loss as a quadratic in one untied factor. */
import { add, mul, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { operandsIn, renameAxes, sumOverCells, type Values } from './delta.js';
import { DATA, ONE, type CellTerm } from '../likelihoods/tweedie.js';
import type { Operand } from '../plan/einsum.js';
import { pick, sizeOf, type Extent } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import type { Factor, Observed, Place } from '../problem/problem.js';
import type { Workspace } from './workspace.js';
import { equalPositions, identity, twin, type Equations } from '../plan/systems.js';

export const RESIDUAL: CellTerm = { at: (x, y) => sub(x, y), zero: { scale: -1, power: 1 }, excess: (x) => x };

export interface EquationOptions {
  /** The places to take. Give all of an observation's places, or none. Default: all. */
  readonly places?: readonly Place[];
  /** Where the other operands are taken from. */
  readonly values?: Values;
  /** An observation's weight: a number, or a formula of fields without axes. Default: the model's. */
  readonly weightOf?: (observed: Observed) => Value;
  /** The indices of the factor that one system spans, if it is to span more than it must. */
  readonly unknowns?: readonly string[];
}

/** The factor's indices along which one cell of the data joins its entries. Along the others, systems are independent. */
function joinedIndices({ indices }: Factor, places: readonly Place[]): string[] {
  const isJoined = (axis: number, { observed, reference }: Place): boolean =>
    !observed.indices.includes(reference.indices[axis]) ||
    places.some((other) => other.observed === observed && other.reference.indices[axis] !== reference.indices[axis]);
  return indices.filter((_, axis) => places.some((place) => isJoined(axis, place)));
}

function unknownsOf(
  workspace: Workspace,
  factor: Factor,
  { places = factor.places, unknowns = [] }: EquationOptions,
): Extent {
  const joined = [...joinedIndices(factor, places), ...unknowns];
  const { extent, memoryOrder } = workspace.field(factor);
  return pick(
    extent,
    memoryOrder.filter((index) => joined.includes(index)),
  );
}

const othersAt = ({ product, reference }: Place, values: Values): Operand[] =>
  operandsIn(
    product.filter((operand) => operand !== reference),
    values,
  );

/** Σ over the observed cells of ∂x̂/∂Z[u] at one place, times ∂x̂/∂Z[u*] at another of the same observation. */
function crossProducts(
  workspace: Workspace,
  script: Script,
  factor: Factor,
  [row, column]: readonly Place[],
  unknowns: Extent,
  values: Values,
): Expr {
  const { observed } = row;
  const copied = (index: string): string => (observed.indices.includes(index) ? index : twin(index));
  const others = [...othersAt(row, values), ...othersAt(column, values).map((operand) => operand.renamed(copied))];
  const [kept, names] = [[...row.reference.indices], [...factor.indices]];
  const diagonals: Expr[] = [];
  factor.indices.forEach((own, axis) => {
    if (!unknowns.has(own)) return;
    const index = copied(column.reference.indices[axis]);
    // One index of the data picks both the row and the column, so only their diagonal is met.
    if (kept.includes(index)) diagonals.push(equalPositions(names[kept.indexOf(index)], twin(own), unknowns.get(own)!));
    else {
      kept.push(index);
      names.push(twin(own));
    }
  });
  const sums = sumOverCells(script, workspace.cellsOf(observed), values, [ONE], others, kept);
  return mul(renameAxes(sums, kept, names)[0], ...diagonals);
}

/** Δ_Z at one place, of the data less the products that do not hold Z. */
function projectedData(workspace: Workspace, script: Script, factor: Factor, place: Place, values: Values): Expr {
  const { observed, reference } = place;
  const products = observed.products.filter((product) => product.every(({ name }) => name !== factor.name));
  const cells = { ...workspace.cellsOf(observed), observed: { ...observed, products } };
  const term = products.length ? RESIDUAL : DATA;
  const sums = sumOverCells(script, cells, values, [term], othersAt(place, values), reference.indices);
  return renameAxes(sums, reference.indices, factor.indices)[0];
}

/** A and h such that Σ w Σ_observed (x − x̂)² / 2 is Z' A Z / 2 − h' Z and a constant, over Z's own indices. No prior is in them. */
export function normalEquations(
  workspace: Workspace,
  script: Script,
  factor: Factor,
  options: EquationOptions = {},
): Equations {
  const {
    places = factor.places,
    values = workspace.values,
    weightOf = ({ likelihood }) => likelihood.weight,
  } = options;
  const unknowns = unknownsOf(workspace, factor, options);
  const rights = places.map((place) =>
    mul(weightOf(place.observed), projectedData(workspace, script, factor, place, values)),
  );
  const matrices = places.flatMap((row) =>
    places
      .filter((column) => column.observed === row.observed)
      .map((column) =>
        mul(weightOf(row.observed), crossProducts(workspace, script, factor, [row, column], unknowns, values)),
      ),
  );
  return { unknowns, matrix: add(...matrices), right: add(...rights) };
}

/** Adds a zero-mean normal prior on each entry. */
export function withPrecision(equations: Equations, precision: Value): Equations {
  if (precision === 0) return equations;
  return { ...equations, matrix: add(equations.matrix, mul(precision, identity(equations.unknowns))) };
}

export interface SystemSize {
  /** The unknowns of one system. */
  readonly size: number;
  /** The number of distinct matrices; the back end holds `matrices × size²` numbers two or three times over. */
  readonly matrices: number;
}

/** How large a factor's normal equations are. Nothing is planned to find it out. */
export function systemSize(workspace: Workspace, factor: Factor, options: EquationOptions = {}): SystemSize {
  const unknowns = unknownsOf(workspace, factor, options);
  const varies = (axis: number, { observed, product, reference }: Place): boolean => {
    const cells = workspace.cellsOf(observed);
    const isComplete = cells.kind === 'dense' ? !cells.slabs[0].mask : cells.kind === 'zeros' && !cells.missing;
    const flags = cells.kind === 'zeros' ? cells.present.map(({ axes }) => axes) : [];
    const others = product.filter((operand) => operand !== reference).map(({ indices }) => indices);
    return !isComplete || [...flags, ...others].some((indices) => indices.includes(reference.indices[axis]));
  };
  const batch = factor.indices.filter(
    (index, axis) => !unknowns.has(index) && (options.places ?? factor.places).some((place) => varies(axis, place)),
  );
  return { size: sizeOf(unknowns), matrices: sizeOf(pick(workspace.field(factor).extent, batch)) };
}
