import type { Command } from 'commander';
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
  ];
}

async function showDevices({ json }: { json?: boolean }): Promise<void> {
  const cpu = { threads: await coreCount(), memoryBytes: await machineMemory() };
  const webgpu = await describeGpu();
  const auto = webgpu.available && webgpu.hardware ? 'webgpu' : 'cpu';
  if (json) return printJson({ webgpu, cpu, auto });
  print(
    table([
      ...gpuRows(webgpu),
      ['cpu', `WebAssembly SIMD, threads: ${cpu.threads}, memory: ${formatBytes(cpu.memoryBytes)}`],
      ['reference', 'plain JavaScript in double precision'],
      ['auto', auto === 'webgpu' ? 'webgpu for large jobs, cpu for the rest' : 'cpu'],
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
