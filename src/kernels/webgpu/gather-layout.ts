/** Decides how a gather kernel uses a workgroup: the size of its teams, and where each step is kept. */
import type { Home } from '../../shaders/gather.js';
import type { Team } from '../../shaders/team.js';
import { cellCount } from '../../tensor/shape.js';
import type { GatherKernel, LocalProduct } from '../kernel.js';
import type { ShaderLimits } from './dispatch.js';
import { powerOfTwoAbove, powerOfTwoBelow, roundUp, SHARED_BYTES } from './limits.js';
import { axesOf, Loop, merge } from './loops.js';

/** A product as two loops: one dealt out to the lanes of a team, and one that each lane runs through. */
export interface Dealt {
  readonly factors: LocalProduct['factors'];
  readonly units: Loop;
  readonly terms: Loop;
}

export interface Layout {
  readonly team: Team;
  readonly steps: readonly (Dealt & { readonly home: Home })[];
  readonly term: Dealt;
  readonly slots: number;
  readonly slices: number;
}

const LANES = 64;
/** For terms so long that even this many lanes have several units each. */
const MOST_LANES = 256;
/** Up to this many units, a team has a lane for each. Beyond, a lane takes `UNITS_PER_LANE`, and more entries fly. */
const FULL_TEAM = 16;
const UNITS_PER_LANE = 4;
/** Units of one array in a lane's registers. More would spill, or cut the number of lanes in flight. */
const MOST_SLOTS = 8;

function deal({ shape, sums, factors }: LocalProduct, vectors = true): Dealt {
  const cells = axesOf(shape, factors);
  const terms = axesOf(sums, factors, shape.length);
  const [dealt, serial] = cellCount(shape) === 1 ? [terms, cells] : [cells, terms];
  return { factors, units: new Loop(dealt, vectors), terms: new Loop(serial) };
}

/** Whether each lane of `user` reads only the units of step `index` that the same lane computed. */
function staysInLane(user: Dealt, index: number, step: Dealt): boolean {
  return user.factors.every((factor, n) => {
    if (factor.from !== 'step' || factor.index !== index) return true;
    const walk = merge(user.units.axes.map(({ size, strides }) => ({ size, strides: [strides[n]] })));
    const sameUnits = user.units.width === step.units.width && user.units.count === step.units.count;
    const contiguous = walk.length === 1 && walk[0].strides[0] === 1;
    return sameUnits && contiguous && user.terms.axes.every(({ strides }) => !strides[n]);
  });
}

/** Workgroup memory for one array of each team. */
function bytesOf({ units }: Dealt, team: Team): number {
  return roundUp(4 * Math.max(1, units.count) * units.width * (team.lanes / team.size), 16);
}

/** Last step first, since where a step can live depends on those that use it. */
function house(products: readonly LocalProduct[], term: Dealt, team: Team, bytes: number): Layout['steps'] {
  const later: Layout['steps'][number][] = [];
  for (let index = products.length - 1; index >= 0; index--) {
    const step = deal(products[index]);
    const uses = ({ factors }: Dealt): boolean => factors.some((one) => one.from === 'step' && one.index === index);
    const inLane =
      [term, ...later].every((user) => staysInLane(user, index, step)) &&
      !later.some((user) => user.home === 'recomputed' && uses(user));
    if (cellCount(products[index].shape) === 1) later.unshift({ ...step, home: 'scalar' });
    else if (inLane && step.units.count <= MOST_SLOTS * team.size) later.unshift({ ...step, home: 'registers' });
    else if (bytesOf(step, team) > bytes) later.unshift({ ...deal(products[index], false), home: 'recomputed' });
    else {
      bytes -= bytesOf(step, team);
      later.unshift({ ...step, home: 'shared' });
    }
  }
  return later;
}

/** A term of one cell becomes one more step, so that the team shares its sum. */
function productsOf({ steps, term }: GatherKernel): [readonly LocalProduct[], LocalProduct] {
  if (cellCount(term.shape) !== 1) return [steps, term];
  return [[...steps, term], { shape: [], sums: [], factors: [{ from: 'step', index: steps.length, strides: [] }] }];
}

/** Takes as many teams as workgroup memory has room for. */
export function layOut(kernel: GatherKernel, limits: ShaderLimits): Layout {
  const [products, last] = productsOf(kernel);
  const term = deal(last);
  const units = Math.max(term.units.count, ...products.map((product) => deal(product).units.count));
  const wanted = powerOfTwoAbove(Math.max(Math.min(units, FULL_TEAM), units / UNITS_PER_LANE));
  // A lane has three words of workgroup memory: a chunk's length, its start, and one for team sums.
  const mostLanes = Math.min(MOST_LANES, limits.workgroupSize, powerOfTwoBelow(limits.workgroupBytes / 16));
  const size = Math.min(wanted, mostLanes);
  const slices = Math.ceil(term.units.count / (MOST_SLOTS * size));
  const slots = Math.ceil(term.units.count / (slices * size));
  for (let lanes = Math.max(size, Math.min(LANES, mostLanes)); ; lanes /= 2) {
    const team = { lanes, size, spacing: 1, subgroupSize: limits.subgroupSize ?? 1 };
    const alone = lanes === size;
    const room = alone ? limits.workgroupBytes : Math.min(limits.workgroupBytes, SHARED_BYTES);
    const carried = alone ? 0 : kernel.outputs.length * bytesOf(term, team);
    const left = room - 3 * roundUp(4 * lanes, 16) - 16 - carried;
    const steps = house(products, term, team, left);
    const fits = left >= 0 && steps.every(({ home }) => home !== 'recomputed');
    if (fits || alone) return { team, steps, term, slots, slices };
  }
}
