import { gatherShader, type Product } from '../../shaders/gather.js';
import { cellCount } from '../../tensor/shape.js';
import { CHUNK_BEGIN, CHUNK_END, CHUNK_HEADER, CHUNK_TARGET, CHUNKS, COORDS } from '../kernel.js';
import { FIRST_OPERAND, VALUES, type GatherKernel } from '../kernel.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { emitFormulas } from './formula.js';
import { layOut, type Dealt, type Layout } from './gather-layout.js';
import { access, load, Loop, store, type Indexed } from './loops.js';

/** Entries that a team takes on average: enough to repay dealing them out, and few enough to leave many workgroups. */
const TURNS = 16;

function productOf({ factors, units, terms }: Dealt, kernel: GatherKernel, { steps }: Layout): Product {
  const loops: Indexed[] = [
    [units, 'unit'],
    [terms, 'k'],
  ];
  const reads = factors.map(({ from, index }, n) => {
    if (from === 'row') {
      const { offset, strides } = kernel.inputs[index];
      return load(`row${index}`, access(n, loops, [offset, ...strides], `row${index}_start`));
    }
    const step = steps[index];
    if (step.home === 'registers') return `step${index}[slot]`;
    const place = access(n, loops, []);
    return load(`step${index}`, { ...place, packed: place.packed && step.home === 'shared' && step.units.width === 4 });
  });
  return { width: units.width, units: units.count, terms: terms.count, factors: reads };
}

/** The sum of coordinates, which stand in `array` from `start` on, times their strides. */
function offsetOf(array: string, start: string, first: number, strides: readonly number[]): string {
  const terms = strides.map((stride, axis) => stride && `load_${array}(${start} + ${first + axis}u) * ${stride}u`);
  return terms.filter(Boolean).join(' + ') || '0u';
}

/** The chunks are on the device, so their length is judged from the work and from the array that holds the entries. */
function mostEntries({ inputs, steps, term, operations }: GatherKernel): number {
  const perEntry = [...steps, term].reduce((sum, { shape, sums }) => sum + cellCount([...shape, ...sums]), 0);
  return Math.min(inputs[VALUES].storage.length, operations / perEntry);
}

export function dispatchGather(kernel: GatherKernel, limits: ShaderLimits): Dispatch[] {
  const { inputs, outputs, chunks, keyAxes, entryAxes, scalars } = kernel;
  const cells = cellCount(kernel.term.shape);
  if (!chunks || !cells) return [];
  const layout = layOut(kernel, limits);
  const { team, slots, slices } = layout;
  const rows = inputs.slice(FIRST_OPERAND).map((view, n) => ({ view, name: `row${FIRST_OPERAND + n}` }));
  const weights = emitFormulas(kernel.weights, (k) => (k ? `step${scalars[k - 1]}` : 'load_values(entry)'));
  const outputRow: Indexed = [new Loop([{ size: cells, strides: [1] }], layout.term.units.width === 4), 'unit'];
  const source = gatherShader({
    team,
    slots,
    steps: layout.steps.map((step) => ({ ...productOf(step, kernel, layout), home: step.home })),
    term: productOf(layout.term, kernel, layout),
    rows: rows.map(({ name, view }) => ({
      name,
      key: offsetOf('chunks', 'record', CHUNK_HEADER, view.strides.slice(0, keyAxes)),
      entry: offsetOf('coords', 'coordinates', 0, view.strides.slice(keyAxes)),
    })),
    record: { length: CHUNK_HEADER + keyAxes, begin: CHUNK_BEGIN, end: CHUNK_END, target: CHUNK_TARGET },
    entryAxes,
    weigh: weights.lines,
    weights: weights.results,
    store: outputs.flatMap(({ offset }, n) =>
      store(`out${n}`, access(0, [outputRow], [offset], 'row'), `sum_${n}[slot]`),
    ),
  });

  const wanted = Math.ceil((TURNS * (team.lanes / team.size) * chunks) / Math.max(1, mostEntries(kernel)));
  const chunksPerGroup = Math.min(team.lanes, wanted);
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
      parameters: { chunks, chunks_per_group: chunksPerGroup, slices },
      workgroupSize: team.lanes,
      groups: Math.ceil(chunks / chunksPerGroup) * slices,
    },
  ];
}
