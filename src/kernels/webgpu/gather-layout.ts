/** Decides how a gather kernel uses a workgroup: its teams, the entries of a turn, and where each step is kept. */
import type { Home } from '../../shaders/gather-steps.js';
import type { Team } from '../../shaders/team.js';
import type { Width } from '../../shaders/template.js';
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import type { GatherKernel, LocalProduct } from '../kernel.js';
import { FEW_OPERATIONS, type ShaderLimits } from './dispatch.js';
import { powerOfTwoAbove, roundUp, SHARED_BYTES } from './limits.js';
import { axesOf, Loop, merge } from './loops.js';

/**
 * A product as two loops: one dealt out to the lanes of a team, and one that each lane runs through. Their operands
 * are the factors, and then the result.
 */
export interface Dealt {
  readonly factors: LocalProduct['factors'];
  readonly units: Loop;
  readonly terms: Loop;
}

export interface Layout {
  readonly team: Team;
  /** Entries that a team takes in one turn. */
  readonly entries: Width;
  readonly steps: readonly (Dealt & { readonly home: Home })[];
  readonly term: Dealt;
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
/** Floats of one entry in a lane's registers, up to which a turn takes four entries. */
const MOST_FLOATS = 32;

function deal({ shape, sums, factors }: LocalProduct, vectors = true): Dealt {
  const operands = [...factors, { strides: rowMajorStrides(shape) }];
  const cells = axesOf(shape, operands);
  const terms = axesOf(sums, operands, shape.length);
  const [dealt, serial] = cellCount(shape) === 1 ? [terms, cells] : [cells, terms];
  const { inner, axes } = new Loop(dealt);
  // A lone row is padded to whole vectors, and a matrix if that adds no more than a third.
  const pads = axes.length > 1 ? 3 * roundUp(inner.size, 4) <= 4 * inner.size : inner.size > 2;
  return { factors, units: new Loop(dealt, vectors && pads && 'padded'), terms: new Loop(serial) };
}

export function isPickedByEntry({ inputs, keyAxes }: GatherKernel, operand: number): boolean {
  return inputs[operand].strides.slice(keyAxes).some(Boolean);
}

/** Whether factor `n` is a row that a lane loads ahead into its registers. It is if the lane has few items of it. */
export function isHeld({ factors, units, terms, home }: Dealt & { home?: Home }, n: number, teamSize: number): boolean {
  const isFew = units.count <= MOST_SLOTS * teamSize && terms.axes.every(({ strides }) => !strides[n]);
  return factors[n].from === 'row' && home !== 'recomputed' && isFew;
}

/** Whether each lane of `user` reads only the units of step `index` that the same lane computed. */
function staysInLane(user: Dealt, index: number, step: Dealt): boolean {
  return user.factors.every((factor, n) => {
    if (factor.from !== 'step' || factor.index !== index) return true;
    const walk = merge(user.units.axes.map(({ size, strides }) => ({ size, strides: [strides[n]] })));
    const sameUnits = user.units.width === step.units.width && user.units.count === step.units.count;
    const sameGaps = user.units.last('unit') === step.units.last('unit');
    const contiguous = walk.length === 1 && walk[0].strides[0] === 1;
    return sameUnits && sameGaps && contiguous && user.terms.axes.every(({ strides }) => !strides[n]);
  });
}

/** Workgroup memory for so many arrays of each team. */
function bytesOf({ units }: Dealt, team: Team, copies: number): number {
  return roundUp(4 * copies * Math.max(1, units.count) * units.width * (team.lanes / team.size), 16);
}

/** Last step first, since where a step can live depends on those that use it. */
function house(
  products: readonly LocalProduct[],
  term: Dealt,
  team: Team,
  entries: Width,
  bytes: number,
): Layout['steps'] {
  const later: Layout['steps'][number][] = [];
  for (let index = products.length - 1; index >= 0; index--) {
    const step = deal(products[index]);
    const uses = ({ factors }: Dealt): boolean => factors.some((one) => one.from === 'step' && one.index === index);
    const inLane =
      [term, ...later].every((user) => staysInLane(user, index, step)) &&
      !later.some((user) => user.home === 'recomputed' && uses(user));
    if (cellCount(products[index].shape) === 1) later.unshift({ ...step, home: 'scalar' });
    else if (inLane && step.units.count <= MOST_SLOTS * team.size) later.unshift({ ...step, home: 'registers' });
    else if (bytesOf(step, team, entries) > bytes)
      later.unshift({ ...deal(products[index], false), home: 'recomputed' });
    else {
      bytes -= bytesOf(step, team, entries);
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

/** The floats of one entry that a lane keeps in registers. */
function floatsOfEntry(kernel: GatherKernel, { steps, term, team }: Layout): number {
  const kept = new Map<string, Dealt>();
  [...steps, term].forEach((product, place) => {
    if (steps[place]?.home === 'registers') kept.set(`step ${place}`, product);
    product.factors.forEach(({ index }, n) => {
      if (isHeld(product, n, team.size) && isPickedByEntry(kernel, index)) kept.set(`row ${index}`, product);
    });
  });
  return [...kept.values()].reduce((sum, { units }) => sum + Math.ceil(units.count / team.size) * units.width, 0);
}

/** Takes as many teams as workgroup memory has room for. An entry has so many `columns` to stage. */
function layOutFor(entries: Width, kernel: GatherKernel, columns: number, limits: ShaderLimits): Layout {
  const [products, last] = productsOf(kernel);
  const term = deal(last);
  const units = Math.max(term.units.count, ...products.map((product) => deal(product).units.count));
  const wanted = powerOfTwoAbove(Math.max(Math.min(units, FULL_TEAM), units / UNITS_PER_LANE));
  // A lane has a chunk's beginning, length and start, and for each entry of a turn the columns and a team's sum.
  const ofLanes = (lanes: number): number =>
    16 + 3 * roundUp(4 * lanes, 16) + (columns + 1) * roundUp(4 * entries * lanes, 16);
  let mostLanes = Math.min(MOST_LANES, limits.workgroupSize);
  while (mostLanes > 1 && ofLanes(mostLanes) > limits.workgroupBytes) mostLanes /= 2;
  const size = Math.min(wanted, mostLanes);
  const slices = Math.ceil(term.units.count / (MOST_SLOTS * size));
  for (let lanes = Math.max(size, Math.min(LANES, mostLanes)); ; lanes /= 2) {
    const team = { lanes, size, spacing: 1, subgroupSize: limits.subgroupSize ?? 1 };
    const alone = lanes === size;
    const room = alone ? limits.workgroupBytes : Math.min(limits.workgroupBytes, SHARED_BYTES);
    const left = room - ofLanes(lanes) - (alone ? 0 : kernel.outputs.length * bytesOf(term, team, 1));
    const steps = house(products, term, team, entries, left);
    const fits = left >= 0 && steps.every(({ home }) => home !== 'recomputed');
    if (fits || alone) return { team, entries, steps, term, slices };
  }
}

/** Takes four entries a turn, unless that would cost lanes, a step's home, or too many registers. */
export function layOut(kernel: GatherKernel, columns: number, limits: ShaderLimits): Layout {
  const one = layOutFor(1, kernel, columns, limits);
  if (kernel.operations < FEW_OPERATIONS) return one;
  const four = layOutFor(4, kernel, columns, limits);
  const isAsGood =
    four.team.lanes === one.team.lanes &&
    four.team.size === one.team.size &&
    four.steps.every(({ home }) => home !== 'recomputed');
  return isAsGood && floatsOfEntry(kernel, four) <= MOST_FLOATS ? four : one;
}
