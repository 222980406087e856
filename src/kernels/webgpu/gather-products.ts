/** Writes the products of a gather kernel, and counts the floats that one team loads for them. */
import { ofEntry, type Deal, type Home, type Product } from '../../shaders/gather-steps.js';
import type { Held } from '../../shaders/gather.js';
import type { GatherKernel } from '../kernel.js';
import { isHeld, isPickedByEntry, type Dealt, type Layout } from './gather-layout.js';
import { access, load, read, type Indexed } from './loops.js';

export class Products {
  readonly helpers = new Set<string>();
  /** By their loads, so that products which read a row alike share it. */
  readonly held = new Map<string, Held>();
  readonly loads = { ofEntry: 0, ofChunk: 0 };
  /** For one cell of each step that is recomputed. */
  private readonly loadsOfCell: number[] = [];

  constructor(
    private readonly kernel: GatherKernel,
    private readonly layout: Layout,
  ) {}

  /** A step, if it has a home, or else the term. Steps must come in order. */
  write(dealt: Dealt & { home?: Home }): Product {
    const { kernel, layout, loads } = this;
    const { units, terms, home } = dealt;
    const deal = this.dealOf(dealt);
    // Every slice of the term computes all the steps.
    const lanes = (deal.first === '0u' ? layout.team.size : units.count) * (home ? layout.slices : 1);
    const loops: Indexed[] = [
      [units, 'unit'],
      [terms, 'k'],
    ];
    let ofTerm = 0;
    const factors = dealt.factors.map(({ from, index }, n) => {
      if (from === 'step') {
        const step = layout.steps[index];
        if (step.home === 'registers') return `step${index}[e][slot]`;
        const place = access(n, loops, []);
        const hasVectors = step.home === 'shared' && step.units.width === 4 && !hasGaps(step);
        ofTerm += (place.stride ? 4 : 1) * this.loadsOfCell[index];
        return load(`step${index}`, { ...place, packed: place.packed && hasVectors }, 'e, ');
      }
      const { offset, strides } = kernel.inputs[index];
      const isOfEntry = isPickedByEntry(kernel, index);
      const start = isOfEntry ? ofEntry(`row${index}_start`, layout.entries) : `row${index}_key`;
      const { text, items, helper } = read(`row${index}`, access(n, loops, [offset, ...strides], start), offset);
      if (helper) this.helpers.add(helper);
      if (!isHeld(dealt, n, layout.team.size)) {
        ofTerm += items;
        return text;
      }
      const key = `${text} ${Object.values(deal)}`;
      if (!this.held.has(key)) {
        this.held.set(key, { ...deal, name: `held${this.held.size}`, isOfEntry, read: text });
        loads[isOfEntry ? 'ofEntry' : 'ofChunk'] += lanes * items;
      }
      return `${this.held.get(key)!.name}[${isOfEntry ? 'e' : 0}][slot]`;
    });
    this.loadsOfCell.push(home === 'recomputed' ? terms.count * ofTerm : 0);
    if (home !== 'recomputed') loads.ofEntry += lanes * terms.count * ofTerm;
    return { ...deal, terms: terms.count, factors };
  }

  private dealOf({ units: { width, count: units }, home }: Dealt & { home?: Home }): Deal {
    const { team, slices } = this.layout;
    const cuts = home ? 1 : slices;
    const slots = Math.max(1, Math.ceil(units / (cuts * team.size)));
    // A single unit is computed by every member, since a scalar that uses it is not dealt out.
    if (units === 1 && (home === 'scalar' || home === 'registers'))
      return { width, units, slots, first: '0u', isEven: true };
    const first = cuts > 1 ? 'first_unit' : 'member';
    return { width, units, slots, first, isEven: units === cuts * slots * team.size };
  }
}

/** Whether a step's vectors leave gaps between its cells. */
const hasGaps = ({ units }: Dealt): boolean => units.isRagged && units.axes.length > 1;

export function placeOfCell(step: Dealt): string {
  const { size } = step.units.inner;
  return hasGaps(step) ? `(i + i / ${size}u * ${4 - (size % 4)}u)` : 'i';
}
