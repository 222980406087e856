// Runs a script on wgpu, the second WebGPU implementation: node scripts/deno.js swiftshader|lavapipe SCRIPT [ARGUMENT…]
import { lackFor, startDeno } from '../test/support/deno.js';
import { useSoftwareVulkan } from '../test/support/swiftshader.js';

const [driver, ...args] = process.argv.slice(2);
const isWellFormed = ['swiftshader', 'lavapipe'].includes(driver) && args.length;
const fault = isWellFormed ? lackFor(driver) : 'usage: node scripts/deno.js swiftshader|lavapipe SCRIPT [ARGUMENT…]';
if (fault) {
  console.error(fault);
  process.exit(2);
}
useSoftwareVulkan();
const running = startDeno(driver, args, { stdio: ['inherit', 'pipe', 'pipe'] });
process.on('SIGTERM', () => running.child.kill());
running.child.stdout.pipe(process.stdout);
running.child.stderr.pipe(process.stderr);
process.exitCode = (await running).status ?? 1;
