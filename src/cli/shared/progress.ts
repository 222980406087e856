/** The progress bar, and Ctrl-C. */
import type { Progress } from '../../factorization/run/options.js';
import { note, showReadings } from './output.js';

export interface Hooks {
  onProgress: (progress: Pick<Progress, 'iteration' | 'iterations'> & Partial<Progress>) => void;
  /** Aborted by the first Ctrl-C, or by a request to terminate. The second ends the process. */
  signal: AbortSignal;
}

export const formatNumber = (value: number): string => String(Number(value.toPrecision(6)));

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;
/** The exit status of a command that was interrupted. */
export const INTERRUPTED = 130;
/** After a request to terminate, the sweep in hand has this long to end. */
const GRACE_MS = 10_000;
/** Off a terminal there is no bar, but a line this often. */
const LINE_EVERY_MS = 5000;

/** Runs work that reports its progress on standard error, unless `quiet`. */
export async function withProgress<T>(work: (hooks: Hooks) => Promise<T>, quiet = false): Promise<T> {
  const format = '{bar} sweep {value}/{total}  {detail}';
  const bars = process.stderr.isTTY && !quiet ? (await import('cli-progress')).default : undefined;
  const bar = bars && new bars.SingleBar({ format, barsize: 24, clearOnComplete: true }, bars.Presets.shades_classic);
  let lastLine = performance.now();
  const onProgress: Hooks['onProgress'] = ({ iteration, iterations, loss, restart, warmUp }) => {
    const state = warmUp
      ? `warm-up ${warmUp.iteration}/${warmUp.iterations}`
      : loss === undefined
        ? ''
        : `loss ${formatNumber(loss)}`;
    const detail = `${state}${restart ? `  restart ${restart}` : ''}`;
    if (bar?.isActive) bar.update(iteration, { detail });
    else if (bar) bar.start(iterations, iteration, { detail });
    else if (!quiet && performance.now() - lastLine > LINE_EVERY_MS) {
      note(`sweep ${iteration}/${iterations}  ${detail}`);
      lastLine = performance.now();
    }
  };

  const controller = new AbortController();
  let [catchesTerm, isAborted] = [false, false];
  let lastPoll: number | undefined;
  let deadline: NodeJS.Timeout | undefined;
  const interrupt = (name: NodeJS.Signals): void => {
    if (isAborted) process.exit(INTERRUPTED);
    isAborted = true;
    controller.abort();
    process.exitCode = INTERRUPTED;
    if (name === 'SIGTERM') deadline = setTimeout(() => process.exit(), GRACE_MS);
  };
  // A handler cannot run while data is prepared or a plan is made. So signals are caught only once the work first asks
  // whether to stop, which it does before its first sweep. Until then they end the process at once.
  // Nor can it run within a sweep on this thread, so SIGTERM is caught only once a sweep has ended within its deadline.
  const poll = (): boolean => {
    const now = performance.now();
    if (lastPoll === undefined) {
      process.on('SIGINT', interrupt);
      if (!quiet) showReadings();
    } else if (!catchesTerm && now - lastPoll < GRACE_MS) {
      process.on('SIGTERM', interrupt);
      catchesTerm = true;
    }
    lastPoll = now;
    return isAborted;
  };
  try {
    return await work({ onProgress, signal: Object.defineProperty(controller.signal, 'aborted', { get: poll }) });
  } finally {
    for (const name of SIGNALS) process.off(name, interrupt);
    clearTimeout(deadline);
    bar?.stop();
  }
}
