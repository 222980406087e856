/** The small products that a gather computes for each entry. `e` counts the entries of a turn. */
import type { Team } from './team.js';
import { floatType, total, wgsl, type Width } from './template.js';
import { masked } from './vectors.js';

/**
 * Where the result of a step lives:
 * - `scalar`: one number, which every member of the team has;
 * - `registers`: each member has the cells that it computed, and no other member needs them;
 * - `shared`: in workgroup memory;
 * - `recomputed`: nowhere, for lack of room, so that each use computes the cell again.
 */
export type Home = 'scalar' | 'registers' | 'shared' | 'recomputed';

/** How units are dealt out to a team. A lane takes `slots` of them, a team's size apart, from the unit `first` on. */
export interface Deal {
  readonly width: Width;
  readonly units: number;
  readonly slots: number;
  readonly first: string;
  /** No lane runs out of units. */
  readonly isEven: boolean;
}

/** A product of an entry. Its units are its cells or, if it is a scalar, its terms. */
export interface Product extends Deal {
  /** Terms that one lane adds for one unit. */
  readonly terms: number;
  /** WGSL of `e`, `unit`, `slot` and `k`. */
  readonly factors: readonly string[];
}

export interface Step extends Product {
  readonly home: Home;
  /** The place of the last item in the vector `unit`. */
  readonly last?: string;
  /** The place of cell `i` among the items of the units, which may have gaps. */
  readonly place: string;
}

/** Runs `body` for each of this lane's units. */
export function forUnits({ units, slots, first, isEven }: Deal, body: string | readonly string[]): string {
  const guarded = wgsl`
if (unit < ${units}u) {
  ${body}
}`;
  return wgsl`
${slots > 1 ? `for (var slot = 0u; slot < ${slots}u; slot++) {` : '{\n  const slot = 0u;'}
  let unit = ${first} + slot * TEAM;
  ${isEven ? body : guarded}
}`;
}

/** Runs `body` for each entry of a turn. */
export function forEntries(entries: Width, body: string | readonly string[]): string {
  return wgsl`
${entries > 1 ? 'for (var e = 0u; e < ENTRIES; e++) {' : '{\n  const e = 0u;'}
  ${body}
}`;
}

/** Entry `e`'s part of a value that has a number for each entry of a turn. */
export const ofEntry = (name: string, entries: Width): string => (entries > 1 ? `${name}[e]` : name);

export function defineProduct(name: string, { width, terms, factors }: Product): string {
  const type = floatType(width);
  const product = factors.join(' * ') || `${type}(1.0)`;
  const summed = wgsl`
var sum = ${type}();
for (var k = 0u; k < ${terms}u; k++) {
  sum += ${product};
}
return sum;`;
  return wgsl`
fn ${name}(e: u32, unit: u32, slot: u32) -> ${type} {
  ${terms === 1 ? `return ${product};` : summed}
}`;
}

/** Declares a step with its `load_stepN`, and gives the statements that compute it for the entries of a turn. */
export function emitStep(step: Step, n: number, team: Team, entries: Width): { declare: string[]; compute: string } {
  const { home, units, slots, width, last, place } = step;
  const [name, type, value] = [`step${n}`, floatType(width), `product${n}(e, unit, slot)`];
  const reader = (item: string): string => `fn load_${name}(e: u32, i: u32) -> f32 { return ${item}; }`;
  const forAll = (statement: string): string => forUnits(step, forEntries(entries, statement));
  const declare = [defineProduct(`product${n}`, step)];
  switch (home) {
    case 'scalar':
      declare.push(`var<private> ${name}: ${floatType(entries)};`, reader(ofEntry(name, entries)));
      return {
        declare,
        compute: wgsl`
${name} = ${floatType(entries)}();
${forAll(`${ofEntry(name, entries)} += ${total(masked(value, last), width)};`)}
${units > 1 && team.size > 1 ? `${name} = team_sum(${name}, lane);` : ''}`,
      };
    case 'registers':
      declare.push(`var<private> ${name}: array<array<${type}, ${slots}>, ENTRIES>;`);
      return { declare, compute: forAll(`${name}[e][slot] = ${value};`) };
    case 'shared': {
      const own = `${name}[e][team]`;
      declare.push(`var<workgroup> ${name}: array<array<array<${type}, ${Math.max(1, units)}>, TEAMS>, ENTRIES>;`);
      declare.push(reader(width === 4 ? `${own}[${place} / 4u][${place} % 4u]` : `${own}[i]`));
      if (width === 4) declare.push(`fn load4_${name}(e: u32, i: u32) -> vec4f { return ${own}[i / 4u]; }`);
      return { declare, compute: `${forAll(`${own}[unit] = ${value};`)}\nworkgroupBarrier();` };
    }
    case 'recomputed':
      return { declare: [...declare, reader(`product${n}(e, i, 0u)`)], compute: '' };
  }
}
