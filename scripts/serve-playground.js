/** `npm run web [-- --port N]` */
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { serve } from './serve.js';

const USUAL_PORT = 5173;
const root = fileURLToPath(new URL('../dist/browser/playground', import.meta.url));

try {
  const { port } = parseArgs({ options: { port: { type: 'string' } } }).values;
  if (!existsSync(root)) throw new Error('the playground is not built: run "npm run build"');
  const { url } = await serve({ root, port: Number(port ?? process.env.PORT ?? USUAL_PORT) }).catch((error) => {
    if (error.code !== 'EADDRINUSE' || port) throw error;
    return serve({ root });
  });
  console.log(`The playground is at ${url}/ (Ctrl+C stops it)`);
} catch (error) {
  console.error(`polyad: ${error.message}`);
  process.exitCode = 1;
}
