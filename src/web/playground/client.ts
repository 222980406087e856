/** Calls the worker, which holds the data and does all the arithmetic, so that the page never freezes. */
import type { Reply, Request } from './protocol.js';
import type * as services from './worker/services.js';

type Services = typeof services;

const worker = new Worker(new URL('./worker.js', import.meta.url), { type: 'module' });
const send = (request: Request): void => worker.postMessage(request);
const listeners = new Map<number, (reply: Reply) => void>();
let calls = 0;
let crash: string | undefined;

worker.onmessage = ({ data: reply }: MessageEvent<Reply>) => listeners.get(reply.id)?.(reply);
worker.onerror = (event) => {
  crash = `the page's worker failed (${event.message || 'it did not load'}); reload the page`;
  for (const [id, listen] of listeners) listen({ id, failure: { message: crash } });
};

/** Rejects with a `Failure`. */
export function call<Name extends keyof Services>(
  service: Name,
  argument: Parameters<Services[Name]>[0],
  hooks?: Parameters<Services[Name]>[1],
): Promise<Awaited<ReturnType<Services[Name]>>> {
  const id = calls++;
  return new Promise((resolve, reject) => {
    if (crash) return reject({ message: crash });
    if (hooks?.signal?.aborted) return reject({ message: 'stopped' });
    listeners.set(id, (reply) => {
      if ('progress' in reply) return hooks?.onProgress?.(reply.progress as never);
      listeners.delete(id);
      if ('failure' in reply) reject(reply.failure);
      else resolve(reply.result as never);
    });
    hooks?.signal?.addEventListener('abort', () => send({ stop: id }));
    send({ id, service, argument });
  });
}
