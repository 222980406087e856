import type { Command } from 'commander';
import { describeNative, type NativeDescription } from '../../kernels/native/describe.js';
import { coreCount, machineMemory } from '../../kernels/platform.js';
import { describeGpu, type GpuDescription } from '../../kernels/webgpu/describe.js';
import { formatBytes } from '../../base/errors.js';
import { print, printJson, table } from '../shared/output.js';

function gpuRows(gpu: GpuDescription): string[][] {
  if (!gpu.available) return [['webgpu', `not available: ${gpu.reason}`]];
  const { limits } = gpu;
  const details = [
    gpu.hardware ? 'hardware' : 'software adapter',
    `buffers of up to ${formatBytes(Math.min(limits.maxBufferSize, limits.maxStorageBufferBindingSize))}`,
    `${gpu.subgroups ? '' : 'no '}subgroups`,
    `${gpu.timestamps ? '' : 'no '}timestamp queries`,
  ];
  return [
    ['webgpu', gpu.adapter],
    ['', details.join(', ')],
    ['', `passed the known-answer check${gpu.subgroupFault ? ` with subgroups turned off: ${gpu.subgroupFault}` : ''}`],
  ];
}

function nativeRows(native: NativeDescription): string[][] {
  if (!native.available) return [['native', `not available: ${native.reason}`]];
  return [
    ['native', `C through ${native.compiler}, for ${native.instructions} with ${native.vectorBits}-bit vectors`],
    ['', `compiled kernels are kept in ${native.cache}`],
  ];
}

async function showDevices({ json }: { json?: boolean }): Promise<void> {
  const cpu = { threads: await coreCount(), memoryBytes: await machineMemory() };
  const webgpu = await describeGpu();
  const native = await describeNative();
  const auto = webgpu.available && webgpu.hardware ? 'webgpu' : native.available ? 'native' : 'cpu';
  if (json) return printJson({ webgpu, native, cpu, auto });
  print(
    table([
      ...gpuRows(webgpu),
      ...nativeRows(native),
      ['cpu', `WebAssembly SIMD, threads: ${cpu.threads}, memory: ${formatBytes(cpu.memoryBytes)}`],
      ['reference', 'plain JavaScript in double precision'],
      ['auto', auto === 'cpu' ? auto : `${auto} for large jobs, cpu for the rest`],
    ]),
  );
}

export function addDevicesCommand(program: Command): void {
  program
    .command('devices')
    .description('show the back ends of this machine, and which one auto takes')
    .option('--json', 'print one JSON object')
    .action(showDevices);
}
