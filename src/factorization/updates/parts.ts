/**
 * Weights behind known features, as `U` in `F[i,f] U[f,r]`, make one large system. The data sees them only through the rows
 * P = F U, so it is passed over once, for the equations of P. The parts of U then take turns on those.
 */
import { add, mul, sub, toExpr, type Value } from '../../kernels/formulas/expr.js';
import { cellCount } from '../../tensor/shape.js';
import { operandsIn } from '../delta/delta.js';
import { NormalEquations, squared, unknownsOf, type EquationOptions } from '../delta/normal-equations.js';
import type { Reference } from '../language/model.js';
import { einsum } from '../plan/einsum.js';
import type { SparseField } from '../plan/entries.js';
import { pick, replaceFields, sizeOf, unite, without, type Extent, type Window } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { layoutOf, substitute, twin, twinsOf } from '../plan/systems.js';
import { othersAt } from '../problem/problem.js';
import { knownBefore, selectedCount } from '../problem/selectors.js';
import type { Site } from './contract.js';
import { noisesOf, tethered } from './steadied.js';

/** A part takes as many columns as keep it within this many unknowns. Its cost grows with the square of their number. */
const JOINT_UNKNOWNS = 256;
/** Where groups of columns take turns, each is set this often. A turn costs little beside its matrix. */
const PASSES = 4;

export interface Parts {
  /** F, and the index that it shares with U. */
  readonly features: Reference;
  readonly feature: string;
  /** Of P, and the axis that its systems span, if there is one. */
  readonly extent: Extent;
  readonly columns: Extent;
  /** The first features, where they select, so that their rows of U are independent. */
  readonly selected?: Window;
  /** Groups of columns of the other features. */
  readonly groups: readonly Window[];
}

export function partsOf({ workspace, factor, allowsParts }: Site): Parts | undefined {
  const { problem } = workspace;
  const [place, another] = factor.places;
  if (!allowsParts || another || workspace.isVariational) return undefined;
  const unknowns = unknownsOf(workspace, factor);
  const feature = [...unknowns.keys()].find((index) => knownBefore(problem, place, index));
  if (!feature || unknowns.size > 2 || sizeOf(unknowns) <= JOINT_UNKNOWNS) return undefined;
  const features = knownBefore(problem, place, feature)!;
  const rows = without(operandsIn([features], workspace.values)[0].extent, [feature]);
  const [Z, columns] = [workspace.field(factor), without(unknowns, [feature])];
  const extent = unite([rows, without(Z.extent, [...unknowns.keys()]), columns]);
  // The size is that of the whole, so that all ranks decide alike.
  const cells = cellCount([...extent.keys()].map((index) => problem.indices.get(index)!.size));
  if (factor.indices.some((index) => rows.has(index)) || cells * sizeOf(columns) > workspace.storageLength)
    return undefined;

  const [[column, count] = ['', 1]] = columns;
  const [counted, end] = [selectedCount(problem, place, feature), unknowns.get(feature)!];
  const begin = counted > 1 ? counted : 0;
  const width = Math.max(1, Math.floor(JOINT_UNKNOWNS / (end - begin)));
  const groups = Array.from({ length: Math.ceil(count / width) }, (_, n): Window => {
    const range = [n * width, Math.min(count, (n + 1) * width)] as const;
    return new Map([[feature, [begin, end] as const]]).set(column, range);
  });
  return { features, feature, extent, columns, groups, selected: begin ? new Map([[feature, [0, begin]]]) : undefined };
}

/** Sets each part to its minimiser given the others, or to a draw around that. */
export function solveInParts(
  site: Site,
  script: Script,
  { features, feature, extent, columns, selected, groups }: Parts,
  options: EquationOptions,
  precision: Value,
): void {
  const { workspace, factor } = site;
  const [[place], [F], U] = [factor.places, operandsIn([features], workspace.values), workspace.field(factor)];
  const reference = { ...place.reference, indices: [...extent.keys()] };
  const product = [reference, ...othersAt(place).filter((operand) => operand !== features)];
  const rows = { ...factor, ...reference, places: [{ ...place, reference, product }] };
  const ofRows = new NormalEquations(workspace, script, rows, { ...options, extent, unknowns: [...columns.keys()] });
  // The loss of the data is Σ P' G P / 2 − h' P.
  const matrix = ofRows.matrix();
  const G = script.evaluate(matrix, layoutOf({ unknowns: columns, matrix }).square);
  const h = script.evaluate(ofRows.right(), extent);
  const P = script.evaluate(einsum(script, [F, U], reference.indices), extent);
  const twinned = (axis: string): string => (axis === feature || columns.has(axis) ? twin(axis) : axis);

  const planTurn = (window: Window): (() => void) => {
    const [own, part, image] = [F.slice(window), U.slice(window), P.slice(window)];
    const unknowns = pick(part.extent, [...(window === selected ? [] : [feature]), ...columns.keys()]);
    const pair = window === selected ? [squared(own as SparseField)] : [own, own.renamed(twinned)];
    const block = G.slice(
      new Map([...window].flatMap(([axis, range]) => [[axis, range] as const, [twin(axis), range]])),
    );
    const matrix = einsum(script, [...pair, block], [...part.axes, ...twinsOf(unknowns).keys()]);
    const [strength] = replaceFields([toExpr(precision)], (field) => field.slice(window));
    const { eliminated, towards } = tethered(script, { unknowns, matrix }, strength);
    return () => {
      const explained = einsum(script, [G.slice(window), P.renamed(twinned)], image.axes);
      const residual = script.evaluate(sub(h.slice(window), explained), image.extent);
      const slope = sub(einsum(script, [own, residual], part.axes), mul(strength, part));
      const step = script.temporary(part.extent);
      const [noise, tether] = noisesOf(site, step);
      substitute(script, step, eliminated, add(slope, towards(0, tether)), { noise });
      script.assign(part, add(part, step));
      script.assign(image, add(image, einsum(script, [own, step], image.axes)));
    };
  };
  if (selected) planTurn(selected)();
  const turns = groups.map(planTurn);
  for (let pass = 0; pass < (turns.length > 1 ? PASSES : 1); pass++) for (const turn of turns) turn();
}
