import { failureOf, type Hooks, type Reply, type Request } from '../protocol.js';
import * as services from './services.js';

type Service = (argument: unknown, hooks: Hooks<unknown>) => unknown;

const running = new Map<number, AbortController>();
const send = (reply: Reply): void => postMessage(reply);

onmessage = async ({ data: request }: MessageEvent<Request>) => {
  if ('stop' in request) return running.get(request.stop)?.abort();
  const { id, service, argument } = request;
  const controller = new AbortController();
  running.set(id, controller);
  try {
    const hooks = { signal: controller.signal, onProgress: (progress: unknown) => send({ id, progress }) };
    send({ id, result: await (services[service as keyof typeof services] as Service)(argument, hooks) });
  } catch (error) {
    send({ id, failure: failureOf(error) });
  } finally {
    running.delete(id);
  }
};
