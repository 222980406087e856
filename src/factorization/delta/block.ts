/** A block is a few factors with one row index, such as `P[u,r]` and `b[u]`, whose rows are solved side by side. */
import { isSparse } from '../../tensor/types.js';
import { formatReference, type Reference } from '../language/model.js';
import { pick, sizeOf, unite, without, type Extent, type Field, type Window } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import type { Equations } from '../plan/systems.js';
import { observationsOf, othersAt, type Factor, type Observed, type Place, type Problem } from '../problem/problem.js';
import { operandsIn } from './delta.js';
import { NormalEquations, type EquationOptions } from './normal-equations.js';
import type { Workspace } from './workspace.js';

/** The axis along which a block's members lie side by side. No index of a model can have this name. */
const SIDE_BY_SIDE = '(block)';

/** Why the factors make no block along `row`, if they do not. */
export function blockFault({ known }: Problem, block: readonly Factor[], row: string): string | undefined {
  for (const { name, indices, places } of block) {
    if (!indices.includes(row) || indices.length > 2)
      return `${name} must have the index ${row}, and at most one other`;
    for (const place of places) {
      const { observed, product, reference } = place;
      const isRepeated = places.some((other) => other !== place && other.observed === observed);
      if (isRepeated || String(reference.indices) !== String(indices) || !observed.indices.includes(row))
        return `${name} must stand once in ${observed.name}, as ${name}[${indices}], and ${row} must be on its left`;
      const isPlain = (operand: Reference): boolean =>
        !block.some((member) => member.name === operand.name) &&
        !(known.has(operand.name) && isSparse(known.get(operand.name)!.data)) &&
        operand.indices.every((index) => observed.indices.includes(index) || indices.includes(index));
      const sumsColumns = indices.every((index) => index === row || !observed.indices.includes(index));
      if (block.length > 1 && !(sumsColumns && othersAt(place).every(isPlain)))
        return `${product.map(formatReference).join(' ')} must be a plain inner product of dense operands with a row of ${name}`;
    }
  }
  return undefined;
}

export class Block {
  /** The name of the axis along a row. */
  readonly column: string;
  /** The rows, and then the columns. */
  readonly extent: Extent;
  private readonly windows: Window[];

  constructor(
    private readonly workspace: Workspace,
    readonly members: readonly Factor[],
    readonly row: string,
  ) {
    this.column = (members.length === 1 && this.columnOf(members[0])) || SIDE_BY_SIDE;
    let end = 0;
    this.windows = members.map((member) => new Map([[this.column, [end, (end += this.widthOf(member))]]]));
    this.extent = new Map([...pick(workspace.field(members[0]).extent, [row]), [this.column, end]]);
  }

  private columnOf({ indices }: Factor): string | undefined {
    return indices.find((index) => index !== this.row);
  }

  widthOf(member: Factor): number {
    return sizeOf(without(this.workspace.field(member).extent, [this.row]));
  }

  /** A field with the member's column index called by the block's. */
  private along(member: Factor, field: Field): Field {
    return field.renamed((axis) => (axis === this.columnOf(member) ? this.column : axis));
  }

  /** A copy of the members' rows, side by side. */
  gathered(script: Script): Field {
    const rows = script.temporary(this.extent);
    this.members.forEach((member, n) =>
      script.assign(rows.slice(this.windows[n]), this.along(member, this.workspace.field(member))),
    );
    return rows;
  }

  scatter(script: Script, rows: Field): void {
    this.members.forEach((member, n) => {
      const own = rows.slice(this.windows[n]);
      script.assign(this.along(member, this.workspace.field(member)).over(own.extent), own);
    });
  }

  /**
   * The equations of the rows. Each operand beside a member is padded with ones under the other members, so that the
   * members' products become one, and one pass over the data serves them all.
   */
  equations(script: Script, options: EquationOptions): Equations {
    const { workspace, members, column, extent } = this;
    const values = new Map(workspace.values);
    const padded = (inside: Field | number, window: Window, outside: number): Reference => {
      const own = typeof inside === 'number' ? new Map() : without(inside.extent, [column]);
      const field = script.evaluate(outside, unite([own, pick(extent, [column])]));
      script.assign(field.slice(window), inside);
      values.set(`padded ${values.size}`, field);
      return { name: `padded ${values.size - 1}`, indices: field.axes, at: 0 };
    };
    const reference = { name: members[0].name, indices: [...extent.keys()], at: 0 };
    const placeIn = (observed: Observed): Place => {
      const others = members.flatMap((member, n) => {
        const place = member.places.find((each) => each.observed === observed);
        if (!place) return padded(0, this.windows[n], 1);
        const operands = operandsIn(othersAt(place), workspace.values) as Field[];
        return operands.map((operand) => padded(this.along(member, operand), this.windows[n], 1));
      });
      return { observed, reference, product: [reference, ...others] };
    };
    const places =
      members.length === 1
        ? members[0].places.map((place) => ({ ...place, reference, product: [reference, ...othersAt(place)] }))
        : [...new Set(members.flatMap(observationsOf))].map(placeIn);
    const whole = { ...options, values, extent, unknowns: [column], members: members.map(({ name }) => name) };
    return new NormalEquations(workspace, script, { ...members[0], ...reference, places }, whole).both();
  }
}
