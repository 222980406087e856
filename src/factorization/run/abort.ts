/** What a call does once its `signal` is aborted. */
import { PolyadError } from '../../base/errors.js';
import { oneOf, type OptionTable } from '../../base/options.js';

export interface AbortOptions {
  /** Ends the call soon. If it has nothing to give by then, it rejects with the signal's reason. */
  signal?: AbortSignal;
  /**
   * Whether a call that is aborted resolves with what it has and `aborted` set, or rejects. The default is true, but false
   * for `blockmodel`, `driftingMemberships`, `crossValidateRatings` and `kalmanSmooth`.
   */
  partial?: boolean;
}

export const ABORT_OPTIONS: OptionTable = { signal: {}, partial: oneOf([true, false]) };

/** For the calls that were released as rejecting. Their callers would take a part for the whole. */
export const WHOLE_BY_DEFAULT: OptionTable = { partial: { ...ABORT_OPTIONS.partial, default: false } };

/** What a run that was stopped rejects with. Under MPI, its own signal may not be the one that stopped it. */
export const reasonOf = (signal?: AbortSignal): unknown =>
  signal?.reason ?? new PolyadError('another rank was stopped');

/** The result, unless it was cut short and the caller wants only a whole one. */
export function ifWanted<T extends { readonly aborted: boolean }>(result: T, options: AbortOptions): T {
  if (result.aborted && options.partial === false) throw reasonOf(options.signal);
  return result;
}
