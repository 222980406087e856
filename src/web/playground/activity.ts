/** One long job at a time, with the status line and the stop button that all of them share. */
import { byId } from './controls.js';

const stop = byId<HTMLButtonElement>('stop');

/** Of the latest job, which may still be waiting for an earlier one to end. */
let current: AbortController | undefined;
let queue = Promise.resolve();

export function say(text: string): void {
  byId('status').textContent = text;
}

function setBusy(isBusy: boolean): void {
  stop.disabled = !isBusy;
  document.body.classList.toggle('busy', isBusy);
}

export interface Running {
  signal: AbortSignal;
  /** Throws once another job has taken its place. Call it before touching the page. */
  check(): void;
}

/** Runs a job in place of any other. It gives the last word for the status line. `onError` hears of a stop too. */
export function runJob(
  status: string,
  job: (running: Running) => Promise<string>,
  onError: (error: unknown, isStopped: boolean) => void,
): Promise<void> {
  current?.abort();
  const own = (current = new AbortController());
  const starter = document.activeElement as HTMLElement;
  const check = (): void => {
    if (current !== own) throw own.signal.reason;
  };
  stop.onclick = () => {
    say('Stopping…');
    own.abort();
  };
  setBusy(true);
  say(status);
  return (queue = queue.then(async () => {
    const ending = await Promise.resolve()
      .then(check)
      .then(() => job({ signal: own.signal, check }))
      .catch((error) => {
        onError(error, own.signal.aborted);
        return own.signal.aborted ? 'Stopped.' : '';
      });
    if (current !== own) return;
    say(ending);
    // A disabled button loses the focus, and the keyboard its place.
    if (document.activeElement === stop) starter.focus({ preventScroll: true });
    setBusy(false);
  }));
}
