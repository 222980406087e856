import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { withProgress } from '../../src/cli/shared/progress.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  process.exitCode = undefined;
});

/** The handler of SIGTERM, if the work has one after it has polled around sweeps of these many seconds. */
function handlerAfter(signal, ...sweeps) {
  const before = process.listeners('SIGTERM');
  expect(signal.aborted).toBe(false);
  for (const seconds of sweeps) {
    vi.advanceTimersByTime(1000 * seconds);
    expect(signal.aborted).toBe(false);
  }
  return process.listeners('SIGTERM').find((listener) => !before.includes(listener));
}

test('SIGTERM asks quick sweeps to stop, and ends the process if they have not in ten seconds', () =>
  withProgress(async ({ signal }) => {
    const exit = vi.spyOn(process, 'exit').mockImplementation(() => undefined);
    handlerAfter(signal, 1)('SIGTERM');
    vi.advanceTimersByTime(9999);
    expect([signal.aborted, exit.mock.calls.length]).toEqual([true, 0]);
    vi.advanceTimersByTime(1);
    expect([process.exitCode, exit.mock.calls.length]).toEqual([130, 1]);
  }));

test('SIGTERM is left to end the process while sweeps outlast its deadline', () =>
  withProgress(async ({ signal }) => expect(handlerAfter(signal, 11, 11)).toBeUndefined()));
