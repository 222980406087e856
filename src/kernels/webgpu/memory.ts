/** Packs storages into a few large buffers, the pages, since a shader may bind only a few buffers. */
import { formatBytes } from '../../base/errors.js';
import { DeviceError } from '../session.js';
import type { Storage } from '../storage.js';
import { USAGE, type Context } from './context.js';
import { powerOfTwoAbove, roundUp, type Limits } from './limits.js';

export interface Place {
  readonly buffer: GPUBuffer;
  /** In items, and a multiple of 4. */
  readonly start: number;
}

/** A storage that is copied to a spare page for one dispatch, and back if it is written. */
export interface Staged {
  readonly storage: Storage;
  readonly home: Place;
  readonly spare: Place;
}

/** Room in a new page for what later programs will add, in items. */
const HEADROOM = 2 ** 16;
/** Storages start at a multiple of 256 bytes, where a binding may start, except in pages too small to spare the gaps. */
export const LINE = 64;

interface Bin {
  readonly capacity: number;
  used: number;
}

/** First fit, longest first. Adds bins of `capacity` as needed, and gives each storage's bin and start. */
function pack(storages: readonly Storage[], bins: Bin[], capacity: number): [Storage, number, number][] {
  const alignment = capacity >= HEADROOM ? LINE : 4;
  const longestFirst = storages.toSorted((a, b) => b.length - a.length);
  return longestFirst.map((storage) => {
    const length = roundUp(Math.max(1, storage.length), 4);
    let index = bins.findIndex((bin) => roundUp(bin.used, alignment) + length <= bin.capacity);
    if (index < 0) index = bins.push({ capacity, used: 0 }) - 1;
    const start = roundUp(bins[index].used, alignment);
    bins[index].used = start + length;
    return [storage, index, start];
  });
}

function lengthOf(storages: readonly Storage[]): number {
  return storages.reduce((sum, storage) => sum + storage.length, 0);
}

export function arrayFor(storage: Storage, length: number): Float32Array<ArrayBuffer> | Uint32Array<ArrayBuffer> {
  return storage.type === 'float' ? new Float32Array(length) : new Uint32Array(length);
}

export class Memory {
  private readonly places = new Map<Storage, Place>();
  private readonly bins: Bin[] = [];
  private readonly pages: GPUBuffer[] = [];
  private readonly spares: GPUBuffer[] = [];

  constructor(
    private readonly context: Context,
    private readonly limits: Limits,
    private readonly totalBytes: number,
  ) {}

  /** Places and fills the storages that are new. */
  allocate(storages: Iterable<Storage>): void {
    const fresh = [...new Set(storages)].filter((storage) => !this.places.has(storage));
    if (!fresh.length) return;
    this.checkRoom(fresh);
    const { context, bins, pages } = this;
    const { pageLength } = this.limits;
    const packed = pack(fresh, bins, pageLength);
    context.guard(() => {
      for (let index = pages.length; index < bins.length; index++) {
        const { used } = bins[index];
        bins[index] = { used, capacity: Math.min(pageLength, used + HEADROOM) };
        pages.push(this.createPage(bins[index].capacity));
      }
    });
    for (const [storage, index, start] of packed) {
      this.places.set(storage, { buffer: pages[index], start });
      if (!storage.fill) continue;
      const contents = arrayFor(storage, storage.length);
      storage.fill(contents);
      context.guard(() => context.writeBuffer(pages[index], start, contents));
    }
  }

  placeOf(storage: Storage): Place {
    return this.places.get(storage)!;
  }

  /** What to copy to spare pages so that one dispatch can bind all these storages. The fullest pages stay in place. */
  stage(storages: readonly Storage[], label: string): Staged[] {
    const { bindings, pageLength } = this.limits;
    const byPage = new Map<GPUBuffer, Storage[]>();
    for (const storage of new Set(storages)) {
      const { buffer } = this.placeOf(storage);
      byPage.set(buffer, [...(byPage.get(buffer) ?? []), storage]);
    }
    if (byPage.size <= bindings) return [];
    const groups = [...byPage.values()].sort((a, b) => lengthOf(b) - lengthOf(a));
    for (let kept = bindings - 1; kept >= 0; kept--) {
      const bins: Bin[] = [];
      const packed = pack(groups.slice(kept).flat(), bins, pageLength);
      if (kept + bins.length > bindings) continue;
      const spares = bins.map((bin, index) => this.sparePage(index, bin.used));
      return packed.map(([storage, index, start]) => ({
        storage,
        home: this.placeOf(storage),
        spare: { buffer: spares[index], start },
      }));
    }
    throw new DeviceError(
      `a ${label} kernel needs ${formatBytes(4 * lengthOf(groups.flat()))} at once, and the GPU binds ` +
        `${bindings} × ${formatBytes(4 * pageLength)}: use the back end 'cpu'`,
    );
  }

  private checkRoom(fresh: readonly Storage[]): void {
    const { pageLength } = this.limits;
    const tooLong = fresh.find((storage) => storage.length > pageLength);
    if (tooLong) {
      throw new DeviceError(
        `an array of ${formatBytes(4 * tooLong.length)} is over the GPU's limit of ${formatBytes(4 * pageLength)} ` +
          "for one buffer: use the back end 'cpu'",
      );
    }
    const bytes = 4 * this.bins.reduce((sum, bin) => sum + bin.used, lengthOf(fresh));
    if (bytes > this.totalBytes) {
      throw new DeviceError(
        `the job needs ${formatBytes(bytes)} on the GPU, which has ${formatBytes(this.totalBytes)}`,
      );
    }
  }

  /** Dispatches run one after another, so all of them share the spare pages. */
  private sparePage(index: number, length: number): GPUBuffer {
    if ((this.spares[index]?.size ?? 0) < 4 * length) {
      const grown = Math.min(this.limits.pageLength, powerOfTwoAbove(length));
      this.context.guard(() => (this.spares[index] = this.createPage(grown)));
    }
    return this.spares[index];
  }

  private createPage(length: number): GPUBuffer {
    return this.context.createBuffer(4 * length, USAGE.storage | USAGE.copyFrom | USAGE.copyTo);
  }
}
