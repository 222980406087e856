import type { Deal, Home, Product } from '../../shaders/gather-steps.js';
import { ofEntry } from '../../shaders/gather-steps.js';
import { gatherShader, type GatherHoles, type Held } from '../../shaders/gather.js';
import { cellCount } from '../../tensor/shape.js';
import { usesInput } from '../formulas/expr.js';
import { CHUNK_BEGIN, CHUNK_END, CHUNK_HEADER, CHUNK_TARGET, CHUNKS, COORDS } from '../kernel.js';
import { FIRST_OPERAND, VALUES, type GatherKernel } from '../kernel.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { emitFormulas } from './formula.js';
import { isHeld, isPickedByEntry, layOut, type Dealt, type Layout } from './gather-layout.js';
import { access, load, read, store, type Indexed } from './loops.js';

/** Turns that a team takes on average, by their entries: enough to repay dealing them out, and few enough to leave many workgroups. */
const TURNS = { 1: 16, 4: 8 };

/** Writes the products of a kernel, and counts the floats that one team loads for them. */
class Products {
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

function placeOfCell(step: Dealt): string {
  const { size } = step.units.inner;
  return hasGaps(step) ? `(i + i / ${size}u * ${4 - (size % 4)}u)` : 'i';
}

/** The sum of some coordinates times their strides. */
function offsetOf(strides: readonly number[], coordinate: (axis: number) => string): string {
  return strides.flatMap((stride, axis) => (stride ? `${coordinate(axis)} * ${stride}u` : [])).join(' + ');
}

/** What the operands and the weights need of each entry. */
function columnsOf({ inputs, keyAxes, entryAxes, weights }: GatherKernel): GatherHoles['columns'] {
  const axes = [...Array(entryAxes).keys()].filter((axis) =>
    inputs.slice(FIRST_OPERAND).some(({ strides }) => strides[keyAxes + axis]),
  );
  const coordinates = axes.map((axis): GatherHoles['columns'][number] => ({
    name: `coordinate${axis}`,
    type: 'u32',
    load: `load_coords(entry * ${entryAxes}u + ${axis}u)`,
  }));
  if (!usesInput(weights, 0)) return coordinates;
  return [...coordinates, { name: 'values', type: 'f32', load: 'load_values(entry)' }];
}

export function dispatchGather(kernel: GatherKernel, limits: ShaderLimits): Dispatch[] {
  const { inputs, outputs, chunks, keyAxes, scalars } = kernel;
  const cells = cellCount(kernel.term.shape);
  if (!chunks || !cells) return [];
  const columns = columnsOf(kernel);
  const layout = layOut(kernel, columns.length, limits);
  const { team, entries, slices } = layout;
  const rows = inputs.slice(FIRST_OPERAND).map((view, n) => ({ view, name: `row${FIRST_OPERAND + n}` }));
  const weights = emitFormulas(kernel.weights, (k) => (k ? `step${scalars[k - 1]}` : 'values[staged]'), {
    width: entries,
  });
  const products = new Products(kernel, layout);
  const steps = layout.steps.map((step) => {
    return { ...products.write(step), home: step.home, last: step.units.last('unit'), place: placeOfCell(step) };
  });
  const term = products.write(layout.term);
  const storeIn = (offset: number, n: number): string[] => {
    const place = access(layout.term.factors.length, [[layout.term.units, 'unit']], [offset, cells], 'row');
    return store(`out${n}`, place, `sum_${n}[slot]`);
  };
  const source = gatherShader({
    ...{ team, entries, steps, term, slices, columns, cells },
    rows: rows.map(({ name, view: { strides } }) => ({
      name,
      key: offsetOf(strides.slice(0, keyAxes), (axis) => `load_chunks(record + ${CHUNK_HEADER + axis}u)`),
      entry: offsetOf(strides.slice(keyAxes), (axis) => `coordinate${axis}[staged]`),
    })),
    held: [...products.held.values()],
    helpers: [...products.helpers],
    record: { length: CHUNK_HEADER + keyAxes, begin: CHUNK_BEGIN, end: CHUNK_END, target: CHUNK_TARGET },
    weigh: weights.lines,
    weights: weights.results,
    store: outputs.flatMap(({ offset }, n) => storeIn(offset, n)),
  });

  // The chunks' lengths are on the device, so the turns that they leave short, and the chunks that two teams share,
  // are counted at their mean.
  const occupied = Math.min(chunks, kernel.entries);
  const turns = Math.max(occupied, (kernel.entries + (occupied * (entries - 1)) / 2) / entries);
  const teams = team.lanes / team.size;
  const chunksPerGroup = Math.min(team.lanes, Math.ceil((TURNS[entries] * teams * chunks) / Math.max(1, turns)));
  const runs = Math.ceil(chunks / chunksPerGroup);
  const visits = occupied + runs * (teams - 1) * (1 - occupied / Math.max(1, turns));
  const keyLoads = rows.flatMap(({ view }) => view.strides.slice(0, keyAxes).filter(Boolean)).length;
  const items =
    turns * entries * (slices * columns.length + products.loads.ofEntry) +
    visits * (slices * team.size * keyLoads + products.loads.ofChunk) +
    chunks * (slices * (2 + team.size) + outputs.length * cells);
  return [
    {
      label: 'gather',
      source,
      arrays: {
        chunks: inputs[CHUNKS],
        coords: inputs[COORDS],
        values: inputs[VALUES],
        ...Object.fromEntries(rows.map(({ name, view }) => [name, view])),
        ...Object.fromEntries(outputs.map((view, n) => [`out${n}`, view])),
      },
      parameters: { chunks, chunks_per_group: chunksPerGroup },
      workgroupSize: team.lanes,
      groups: runs * slices,
      operations: kernel.operations,
      bytes: 4 * Math.round(items),
    },
  ];
}
