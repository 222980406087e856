/** One long job at a time, with the status line and the stop button that all of them share. */
import { byId } from './controls.js';

const stop = byId<HTMLButtonElement>('stop');

export function say(text: string): void {
  byId('status').textContent = text;
}

function setBusy(isBusy: boolean): void {
  for (const button of document.querySelectorAll<HTMLButtonElement>('.starts-job')) button.disabled = isBusy;
  stop.disabled = !isBusy;
  document.body.classList.toggle('busy', isBusy);
}

/** Runs a job, which gives the last word for the status line. If it was stopped, its failure is no error. */
export async function runJob(
  status: string,
  job: (signal: AbortSignal) => Promise<string>,
  onError: (error: unknown) => void,
): Promise<void> {
  if (!stop.disabled) return;
  const controller = new AbortController();
  const starter = document.activeElement as HTMLButtonElement;
  stop.onclick = () => {
    say('Stopping…');
    controller.abort();
  };
  setBusy(true);
  // A disabled button loses the focus, and the keyboard its place.
  if (starter.disabled) stop.focus({ preventScroll: true });
  say(status);
  try {
    say(await job(controller.signal));
  } catch (error) {
    say(controller.signal.aborted ? 'Stopped.' : 'That did not work.');
    if (!controller.signal.aborted) onError(error);
  }
  const hadFocus = document.activeElement === stop;
  setBusy(false);
  if (hadFocus) starter.focus({ preventScroll: true });
}
