/** The modules that this back end needs, imported so that a bundler for browsers leaves them alone. */
import { importInNode } from '../platform.js';
import { ToolError } from '../session.js';

export interface System {
  readonly childProcess: typeof import('node:child_process');
  readonly crypto: typeof import('node:crypto');
  readonly fs: typeof import('node:fs');
  readonly os: typeof import('node:os');
  readonly path: typeof import('node:path');
  readonly koffi: (typeof import('koffi'))['default'];
}

export async function loadSystem(): Promise<System> {
  if (process.platform === 'win32' || !['x64', 'arm64'].includes(process.arch)) {
    throw new ToolError("the native back end runs on Linux and macOS, on x64 and arm64; use backend 'cpu'");
  }
  const { default: koffi } = await importInNode<typeof import('koffi')>('koffi').catch(() => {
    throw new ToolError(
      'the native back end needs the optional package koffi, which did not load; install it with: npm install koffi',
    );
  });
  return {
    childProcess: await importInNode('node:child_process'),
    crypto: await importInNode('node:crypto'),
    fs: await importInNode('node:fs'),
    os: await importInNode('node:os'),
    path: await importInNode('node:path'),
    koffi,
  };
}
