/** Lets temporaries whose lives do not overlap share a storage. */
import { mayBePutOff, type Kernel } from '../../kernels/kernel.js';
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
  // A product that is put off needs its inputs until its results are last read.
  for (const { action } of steps) {
    if (action.kind === 'host' || !mayBePutOff(action)) continue;
    const ends = action.outputs.map(({ storage }) => lastUse.get(storage)!);
    for (const { storage } of action.inputs) lastUse.set(storage, Math.max(lastUse.get(storage)!, ...ends));
  }
  const slotOf = new Map<Storage, Storage>();
  const busyUntil = new Map<Storage, number>();
  const hostTimes = steps.flatMap(({ action }, i) => (action.kind === 'host' ? [i] : []));
  /** Those that live between two host steps, and so within one program of the back end. */
  const local = new Set<Storage>();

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
        if (!hostTimes.some((time) => time > now && time < lastUse.get(storage)!)) local.add(storage);
      }
      return { ...view, storage: slotOf.get(storage)!, ...(local.has(storage) && { temporary: storage }) };
    };
    const { action } = step;
    if (action.kind === 'host') return step;
    return { ...step, action: { ...action, inputs: action.inputs.map(place), outputs: action.outputs.map(place) } };
  });
}
