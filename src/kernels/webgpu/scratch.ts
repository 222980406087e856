/** Memory that lives only while one list of kernels runs. Kernels that share some must take turns, so small ones get their own. */
import type { Kernel } from '../kernel.js';
import { floats, type Storage, type View } from '../storage.js';
import type { Limits } from './limits.js';

/** Items of one array that is worth keeping apart, and of all of them in one list. */
const LONGEST_APART = 2 ** 18;
const MOST_APART = 2 ** 23;

/** The storages of each length. A session's lists run one after another, so they use the same ones. */
export type ScratchPool = Map<number, Storage[]>;

export class ScratchSpace {
  private room: number;
  private readonly taken = new Map<number, number>();
  private readonly homes = new Map<Storage, Storage | undefined>();

  constructor(
    private readonly pool: ScratchPool,
    limits: Limits,
  ) {
    this.room = Math.min(MOST_APART, limits.storageLength);
  }

  private copy(length: number, n: number): Storage {
    if (!this.pool.has(length)) this.pool.set(length, []);
    return (this.pool.get(length)![n] ??= floats(length));
  }

  private apart(length: number): Storage | undefined {
    if (length > Math.min(LONGEST_APART, this.room)) return undefined;
    this.room -= length;
    this.taken.set(length, (this.taken.get(length) ?? 0) + 1);
    return this.copy(length, this.taken.get(length)!);
  }

  /** For the dispatches of one kernel. */
  take(length: number): Storage {
    return this.apart(length) ?? this.copy(length, 0);
  }

  /** The kernel with its small temporaries out of the storages that the planner has them share. */
  unshare(kernel: Kernel): Kernel {
    const move = (view: View): View => {
      const { temporary } = view;
      if (!temporary) return view;
      if (!this.homes.has(temporary)) this.homes.set(temporary, this.apart(temporary.length));
      return { ...view, storage: this.homes.get(temporary) ?? view.storage };
    };
    return { ...kernel, inputs: kernel.inputs.map(move), outputs: kernel.outputs.map(move) };
  }
}
