/** Turns dispatches into commands: binds their pages, folds their grids and builds their pipelines. */
import { entryShader, type ArrayBinding } from '../../shaders/entry.js';
import { DeviceError } from '../session.js';
import { chooseBindings, isWritten } from './bindings.js';
import { withConstantsAsParameters } from './constants.js';
import { USAGE, type Context } from './context.js';
import { counters } from './counters.js';
import type { CostedDispatch } from './dispatch.js';
import { usedArrays } from './hazards.js';
import { roundUp, type Limits } from './limits.js';
import type { Memory } from './memory.js';
import { pipelineFor, type Pipeline } from './pipelines.js';
import { WATCHDOG_OPERATIONS, type Command, type Copy, type Launch } from './queue.js';

/** The check of a device runs dispatches that come from no kernel. */
type Runnable = Omit<CostedDispatch, 'kernel'>;

/** A range of a dispatch's groups that one launch covers. */
interface Piece extends Pick<Launch, 'grid' | 'operations'> {
  readonly groups: number;
  readonly uniform: readonly number[];
}

interface Bound {
  readonly pipeline: Promise<Pipeline>;
  readonly ranges: readonly GPUBufferBinding[];
  readonly pieces: readonly Piece[];
  readonly before: readonly Copy[];
  readonly after: readonly Copy[];
}

/** The most even grid of at least `groups` workgroups with no side over `side`. */
function fold(groups: number, side: number): Launch['grid'] {
  const z = Math.ceil(groups / side ** 2);
  const y = Math.ceil(groups / z / side);
  return [Math.ceil(groups / z / y), y, z];
}

/** One piece, unless the grid cannot hold the groups or a watchdog would not wait for them. */
export function cut({ groups, operations }: Runnable, side: number, values: readonly number[]): Piece[] {
  const most = Math.min(side ** 3, Math.max(1, Math.floor((groups * WATCHDOG_OPERATIONS) / Math.max(1, operations))));
  const pieces: Piece[] = [];
  for (let first = 0; first < groups; first += most) {
    const count = Math.min(most, groups - first);
    const uniform = [first, first + count, ...values];
    pieces.push({ groups: count, grid: fold(count, side), operations: (operations * count) / groups, uniform });
  }
  return pieces;
}

function bind(dispatch: Runnable, context: Context, memory: Memory, limits: Limits): Bound {
  const { label, source, workgroupSize, parameters = {} } = dispatch;
  if (workgroupSize > limits.workgroupSize) {
    throw new DeviceError(`a ${label} kernel needs ${workgroupSize} lanes, and the GPU has ${limits.workgroupSize}`);
  }
  const used = usedArrays(dispatch);
  const storages = used.map(({ storage }) => storage);
  const staged = memory.stage(storages, label);
  const places = storages.map((one) => staged.find(({ storage }) => storage === one)?.spare ?? memory.placeOf(one));
  const uses = used.map(({ storage, calls }, n) => ({ ...places[n], length: storage.length, calls }));
  // Which storages share a range depends on where they lie, and a merged shader is too costly to compile for each way.
  const bindsPages = dispatch.isMerged && new Set(storages).size > limits.bindings;
  const pages = chooseBindings(uses, bindsPages ? new Set(places.map(({ buffer }) => buffer)).size : limits.bindings);
  const arrays = used.map(({ name, storage, calls }, n): ArrayBinding => {
    const page = pages.findIndex((binding) => binding.uses.includes(uses[n]));
    return { name, calls, scalar: storage.type === 'float' ? 'f32' : 'u32', page };
  });
  const code = entryShader({ source, workgroupSize, parameters: Object.keys(parameters), pages, arrays });
  const starts = used.map(({ offset }, n) => places[n].start - pages[arrays[n].page].start + offset);
  const written = new Set(storages.filter((_, n) => isWritten([uses[n]])));
  return {
    pipeline: pipelineFor(context.device, label, code, pages),
    ranges: pages.map(({ resource }) => resource),
    pieces: cut(dispatch, limits.gridSide, [...Object.values(parameters), ...starts]),
    before: staged.map(({ storage, home, spare }) => ({ from: home, to: spare, length: storage.length })),
    after: staged
      .filter(({ storage }) => written.has(storage))
      .map(({ storage, home, spare }) => ({ from: spare, to: home, length: storage.length })),
  };
}

/** Puts the uniforms of all the pieces in one buffer. */
function uploadUniforms(pieces: readonly Piece[], context: Context): Map<Piece, GPUBufferBinding> {
  const alignment = context.device.limits.minUniformBufferOffsetAlignment;
  const sizes = pieces.map((piece) => roundUp(4 * piece.uniform.length, alignment));
  const contents = new Uint32Array(sizes.reduce((sum, size) => sum + size, 0) / 4);
  const buffer = context.createBuffer(contents.byteLength, USAGE.uniform | USAGE.copyTo);
  const bindings = new Map<Piece, GPUBufferBinding>();
  let offset = 0;
  pieces.forEach((piece, n) => {
    contents.set(piece.uniform, offset / 4);
    bindings.set(piece, { buffer, offset, size: sizes[n] });
    offset += sizes[n];
  });
  context.writeBuffer(buffer, 0, contents);
  return bindings;
}

/** The commands of one round. The storages must be allocated. */
export async function buildRound(
  dispatches: readonly Runnable[],
  context: Context,
  memory: Memory,
  limits: Limits,
): Promise<Command[]> {
  const bound = dispatches.map((dispatch) => bind(withConstantsAsParameters(dispatch), context, memory, limits));
  const pipelines = await Promise.all(bound.map(({ pipeline }) => pipeline));
  context.check();
  let round: Command[] = [];
  context.guard(() => {
    const allPieces = bound.flatMap(({ pieces }) => pieces);
    const uniforms = uploadUniforms(allPieces, context);
    round = bound.flatMap(({ ranges, pieces, before, after }, n) => {
      const { pipeline, layout } = pipelines[n];
      const launches = pieces.map((piece): Launch => {
        const resources = [uniforms.get(piece)!, ...ranges];
        const entries = resources.map((resource, binding) => ({ binding, resource }));
        const bindGroup = context.device.createBindGroup({ layout, entries });
        counters.bindGroups++;
        return { pipeline, bindGroup, grid: piece.grid, operations: piece.operations };
      });
      return [...before, ...launches, ...after];
    });
  });
  await context.settle();
  return round;
}
