/** Lets temporaries whose lives do not overlap share a storage. */
import type { Kernel } from '../../kernels/kernel.js';
import type { Storage, View } from '../../kernels/storage.js';
import type { HostStep, Script, Step } from './script.js';

export function storagesOf(action: Kernel | HostStep): readonly Storage[] {
  return action.kind === 'host' ? action.storages : [...action.inputs, ...action.outputs].map((view) => view.storage);
}

/** A slot is not spent on a temporary this many times smaller, which would keep it from a large one. */
const LOOSEST_FIT = 4;

/** The places of the steps that read each temporary. */
function readersOf({ steps, temporaries }: Script): Map<Storage, number[]> {
  const readers = new Map([...temporaries].map((storage) => [storage, [] as number[]]));
  steps.forEach(({ action }, i) => {
    if (action.kind !== 'host') for (const { storage } of action.inputs) readers.get(storage)?.push(i);
  });
  return readers;
}

/** The script's steps with each temporary moved into one of `slots`, to which slots are added as needed. */
export function shareTemporaries(script: Script, slots: Storage[]): Step[] {
  const { steps, temporaries } = script;
  const lastUse = new Map(steps.flatMap(({ action }, i) => storagesOf(action).map((storage) => [storage, i] as const)));
  // The host is given whole storages, so those keep their own length.
  const onHost = new Set(steps.flatMap(({ action }) => (action.kind === 'host' ? action.storages : [])));
  const isShared = ({ storage }: View): boolean => temporaries.has(storage) && !onHost.has(storage);

  // A back end may put off a product with a pointwise step until its results are read, so its inputs live till then.
  const readers = readersOf(script);
  const actions = steps.map(({ action }, now) => {
    const hasStep = action.kind === 'contract' && action.formulas.some(({ op }) => op !== 'input');
    if (!hasStep || !action.outputs.every(isShared)) return action;
    const later = new Set(action.outputs.flatMap(({ storage }) => readers.get(storage)!).filter((i) => i > now));
    for (const { storage } of action.inputs) lastUse.set(storage, Math.max(lastUse.get(storage)!, ...later));
    return { ...action, readers: later.size };
  });

  const slotOf = new Map<Storage, Storage>();
  const busyUntil = new Map<Storage, number>();
  const hostTimes = steps.flatMap(({ action }, i) => (action.kind === 'host' ? [i] : []));
  /** Those that live between two host steps, and so within one program of the back end. */
  const local = new Set<Storage>();

  return steps.map((step, now) => {
    const place = (view: View): View => {
      const { storage } = view;
      if (!isShared(view)) return view;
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
    const action = actions[now];
    if (action.kind === 'host') return step;
    return { ...step, action: { ...action, inputs: action.inputs.map(place), outputs: action.outputs.map(place) } };
  });
}
