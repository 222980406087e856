/** Lets temporaries whose lives do not overlap share a storage. */
import type { Kernel } from '../../kernels/kernel.js';
import type { Storage, View } from '../../kernels/storage.js';
import type { HostStep, Script, Step } from './script.js';

export function storagesOf(action: Kernel | HostStep): readonly Storage[] {
  return action.kind === 'host' ? action.storages : [...action.inputs, ...action.outputs].map((view) => view.storage);
}

/** A slot is not spent on a temporary this many times smaller, which would keep it from a large one. */
const LOOSEST_FIT = 4;

/** The script's steps with each temporary moved into one of `slots`, to which slots are added as needed. */
export function shareTemporaries({ steps, temporaries }: Script, slots: Storage[]): Step[] {
  const lastUse = new Map(steps.flatMap(({ action }, i) => storagesOf(action).map((storage) => [storage, i] as const)));
  // The host is given whole storages, so those keep their own length.
  const onHost = new Set(steps.flatMap(({ action }) => (action.kind === 'host' ? action.storages : [])));
  const slotOf = new Map<Storage, Storage>();
  const busyUntil = new Map<Storage, number>();

  return steps.map((step, now) => {
    const place = (view: View): View => {
      const { storage } = view;
      if (!temporaries.has(storage) || onHost.has(storage)) return view;
      if (!slotOf.has(storage)) {
        const suits = (slot: Storage): boolean =>
          (busyUntil.get(slot) ?? -1) < now &&
          slot.length >= storage.length &&
          slot.length <= LOOSEST_FIT * storage.length;
        const [slot = { ...storage }] = slots.filter(suits).sort((a, b) => a.length - b.length);
        if (!slots.includes(slot)) slots.push(slot);
        slotOf.set(storage, slot);
        busyUntil.set(slot, lastUse.get(storage)!);
      }
      return { ...view, storage: slotOf.get(storage)! };
    };
    const { action } = step;
    if (action.kind === 'host') return step;
    return { ...step, action: { ...action, inputs: action.inputs.map(place), outputs: action.outputs.map(place) } };
  });
}
