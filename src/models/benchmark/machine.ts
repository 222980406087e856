/** What a reader of a bug report needs to know of the machine. */
import { coreCount, importInNode, isNode } from '../../kernels/platform.js';
import { describeGpu, type GpuDescription } from '../../kernels/webgpu/describe.js';
import type { BenchmarkOptions } from './measure.js';

export interface Machine {
  /** polyad's. */
  version: string;
  runtime: string;
  /** A browser does not tell it. */
  processor?: string;
  /** Of the CPU back ends. */
  threads: number;
  /** Absent if `webgpu` is not among the back ends. */
  gpu?: GpuDescription;
}

async function describeHost(): Promise<Pick<Machine, 'runtime' | 'processor'>> {
  if (!isNode) return { runtime: navigator.userAgent };
  const os = await importInNode<typeof import('node:os')>('node:os');
  const { deno, bun, node } = process.versions;
  const engine = deno ? `Deno ${deno}` : bun ? `Bun ${bun}` : `Node ${node}`;
  return { runtime: `${engine}, ${os.type()} ${os.release()} ${process.arch}`, processor: os.cpus()[0]?.model.trim() };
}

/** The front end knows the version: the command from the package's file, and the playground from its build. */
export async function describeMachine(
  version: string,
  { backends, threads }: Pick<BenchmarkOptions, 'threads'> & Required<Pick<BenchmarkOptions, 'backends'>>,
): Promise<Machine> {
  const canShareMemory = isNode || crossOriginIsolated;
  return {
    version,
    ...(await describeHost()),
    threads: canShareMemory ? (threads ?? (await coreCount())) : 1,
    ...(backends.includes('webgpu') && { gpu: await describeGpu() }),
  };
}
