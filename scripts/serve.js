/** A static file server on this machine only, for the playground and the browser tests. */
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { extname, join, posix } from 'node:path';

const TYPES = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.png': 'image/png',
  '.txt': 'text/plain; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** With these, a page may share memory with its workers. */
const ISOLATION = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };

/**
 * Serves the folder `root`, and before it `files`, which maps a URL path to a file's path or to `{ text }`.
 * Port 0 is any free one.
 */
export async function serve({ root, files = {}, isolated = true, headers = {}, port = 0 }) {
  async function contentOf(path) {
    if (!Object.hasOwn(files, path)) return readFile(join(root, path));
    return files[path].text ?? readFile(files[path]);
  }

  const server = createServer(async (request, response) => {
    try {
      const asked = decodeURIComponent(new URL(request.url, 'http://localhost').pathname);
      // Normalising an absolute path drops every "..", so that no request leaves the root.
      const path = posix.normalize(asked.replaceAll('\\', '/')).replace(/\/$/, '/index.html');
      const content = await contentOf(path);
      const type = TYPES[extname(path)] ?? 'application/octet-stream';
      response.writeHead(200, {
        'Content-Type': type,
        'Cache-Control': 'no-cache',
        ...(isolated && ISOLATION),
        ...headers,
      });
      response.end(content);
    } catch {
      response.writeHead(404).end('Not found');
    }
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    url: `http://localhost:${server.address().port}`,
    close: () => server.close().closeAllConnections(),
  };
}
