import { gatherShader, type GatherHoles } from '../../shaders/gather.js';
import { cellCount } from '../../tensor/shape.js';
import { usesInput } from '../formulas/expr.js';
import { CHUNK_BEGIN, CHUNK_END, CHUNK_HEADER, CHUNK_TARGET, CHUNKS, COORDS } from '../kernel.js';
import { FIRST_OPERAND, VALUES, type GatherKernel } from '../kernel.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { emitFormulas } from './formula.js';
import { layOut } from './gather-layout.js';
import { placeOfCell, Products } from './gather-products.js';
import { access, store } from './loops.js';

/** A team's mean turns, by the entries of one: enough to repay dealing them out, and few enough for many workgroups. */
const TURNS = { 1: 16, 4: 8 };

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
    team,
    entries,
    steps,
    term,
    slices,
    columns,
    cells,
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
