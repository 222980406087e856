/** Finds the system's C compiler, asks it what the processor has, and runs it. */
import { targetOf, type Target } from '../cpu/target.js';
import { ToolError, type Precision } from '../session.js';
import type { InstructionSet } from './print.js';
import type { System } from './system.js';

/**
 * The generator has already tiled, unrolled and put sums in registers, so a higher level would only take longer. The
 * compiler may not fuse or reorder arithmetic: the source says where a multiply-add is one instruction.
 */
const FLAGS = ['-O1', '-ffp-contract=off', '-fno-math-errno', '-fno-strict-aliasing', '-fPIC', '-pipe', '-w'];
/** Tried in turn: a compiler that cannot tell the processor still serves, with its default instructions. */
const PROCESSOR_FLAGS = process.arch === 'x64' ? [['-march=native'], []] : [['-mcpu=native'], []];

const INSTALL =
  'install gcc or clang (Debian and Ubuntu: apt install gcc libc6-dev; Fedora: dnf install gcc; ' +
  "macOS: xcode-select --install), name one in CC, or use backend 'cpu'";

export interface Compiler {
  /** The program and its flags. */
  readonly command: readonly string[];
  /** Such as "gcc 12.2.0". */
  readonly name: string;
  /** Its predefined macros, which tell its version and every feature of the processor that it may use. */
  readonly macros: string;
}

/** Gives what the command prints. No shell reads it. */
function execute({ childProcess }: System, [program, ...args]: readonly string[], input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    // In a group of its own it does not get the Ctrl-C that asks a fit to stop and save.
    const child = childProcess.spawn(program, args, { detached: true });
    const printed = { stdout: '', stderr: '' };
    for (const stream of ['stdout', 'stderr'] as const) child[stream]?.on('data', (text) => (printed[stream] += text));
    child.on('error', reject);
    child.on('close', (status, signal) => {
      if (status === 0) return resolve(printed.stdout);
      const lines = printed.stderr.trim().split('\n');
      const line = lines.find((each) => /error|cannot|no space/i.test(each)) ?? lines[0];
      reject(new Error(line.slice(0, 300) || `it ended with ${signal ?? `status ${status}`}`));
    });
    child.stdin?.on('error', () => {}).end(input);
  });
}

const macroIn = (macros: string, name: string): string | undefined =>
  new RegExp(`^#define ${name} (.*)$`, 'm').exec(macros)?.[1];

function nameIn(macros: string): string {
  const [family, parts] = macroIn(macros, '__clang__')
    ? ['clang', ['__clang_major__', '__clang_minor__', '__clang_patchlevel__']]
    : ['gcc', ['__GNUC__', '__GNUC_MINOR__', '__GNUC_PATCHLEVEL__']];
  return `${family} ${parts.map((part) => macroIn(macros, part)).join('.')}`;
}

/** Without the developer tools, macOS has a `cc` that only opens a window to offer them. */
async function hasTools(system: System): Promise<boolean> {
  return process.platform !== 'darwin' || execute(system, ['xcode-select', '-p']).then(Boolean, () => false);
}

/** The compiler that CC names, with any flags there, or else the first of the usual ones. */
export async function findCompiler(system: System): Promise<Compiler> {
  const named = process.env.CC?.trim();
  const candidates = named ? [named.split(/\s+/)] : (await hasTools(system)) ? [['cc'], ['gcc'], ['clang']] : [];
  let cause = `found no C compiler${named ? ` at CC=${named}` : ''}`;
  for (const [program, ...own] of candidates) {
    for (const processor of own.some((flag) => /^-m(arch|cpu)=/.test(flag)) ? [[]] : PROCESSOR_FLAGS) {
      const command = [program, ...FLAGS, ...processor, ...own];
      try {
        const macros = await execute(system, [...command, '-dM', '-E', '-x', 'c', '-']);
        if (!macroIn(macros, '__GNUC__')) throw new Error('it is neither gcc nor clang');
        return { command, name: nameIn(macros), macros };
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === 'ENOENT') break;
        cause = `could not use the C compiler ${program}: ${(error as Error).message}`;
      }
    }
  }
  throw new ToolError(`the native back end ${cause}; ${INSTALL}`);
}

/** Compiles a shared library. */
export async function build(
  system: System,
  { command, name }: Compiler,
  source: string,
  file: string,
  flags: readonly string[],
): Promise<void> {
  try {
    await execute(system, [...command, '-shared', '-o', file, '-x', 'c', '-', ...flags], source);
  } catch (error) {
    throw new ToolError(`${name} failed to compile for the native back end: ${(error as Error).message}; ${INSTALL}`);
  }
}

export interface Processor {
  readonly name: string;
  readonly instructions: InstructionSet;
  readonly vectorBytes: number;
  readonly registers: number;
}

export function processorOf({ macros }: Compiler): Processor {
  const has = (...names: string[]): boolean => names.every((name) => macroIn(macros, `__${name}__`));
  if (has('AVX512VL', 'AVX512DQ', 'FMA'))
    return { name: 'avx512', instructions: 'avx', vectorBytes: 64, registers: 32 };
  if (has('AVX2', 'FMA')) return { name: 'avx2', instructions: 'avx', vectorBytes: 32, registers: 16 };
  if (has('aarch64')) return { name: 'neon', instructions: 'neon', vectorBytes: 16, registers: 32 };
  return { name: 'sse2', instructions: 'portable', vectorBytes: 16, registers: 16 };
}

export function nativeTarget({ name, instructions, vectorBytes, registers }: Processor, precision: Precision): Target {
  const isFused = instructions !== 'portable';
  return targetOf(name, vectorBytes, {
    precision,
    isFused,
    pointerBytes: 8,
    accumulators: 0.75 * registers,
    canPrefetch: true,
  });
}
