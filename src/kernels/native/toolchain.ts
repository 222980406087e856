/** Turns functions into addresses: it prints them, compiles those that it has not loaded, and unloads what is long unused. */
import type { FunctionBuilder } from '../cpu/code.js';
import { coreCount, giveWay } from '../platform.js';
import { Cache, digest } from './cache.js';
import { build, findCompiler, processorOf, type Compiler, type Processor } from './compiler.js';
import { PRELUDE, printFunction } from './print.js';
import { SUPPORT_FLAGS, SUPPORT_SIGNATURES, SUPPORT_SOURCE, type Support } from './support.js';
import { loadSystem, type System } from './system.js';

/** Libraries kept for later fits, beyond those in use. */
const KEPT_LIBRARIES = 64;
/** Source that takes about twice as long to compile as the compiler does to start. More is shared among the cores. */
const LEAST_PART = 10_000;

type Handle = ReturnType<System['koffi']['load']>;

export interface Library {
  readonly loading: Promise<Handle>;
  /** The digests of its functions. */
  readonly names: readonly string[];
  users: number;
}

export class Toolchain {
  readonly processor: Processor;
  readonly cache: Cache;
  support!: Support;
  private readonly homes = new Map<string, Library>();
  /** Least recently used first. */
  private readonly libraries = new Set<Library>();
  /** A generator that keeps its code need not have it printed again. */
  private readonly printed = new WeakMap<FunctionBuilder, { name: string; text: string }>();
  /** A queue of compilations for each core. */
  private readonly queues: Promise<unknown>[];

  private constructor(
    readonly system: System,
    readonly compiler: Compiler,
    cores: number,
  ) {
    this.processor = processorOf(compiler);
    this.cache = new Cache(system);
    this.queues = Array(cores).fill(Promise.resolve());
  }

  /** It compiles or loads the support library, so a compiler that cannot link is found out here. */
  static async open(): Promise<Toolchain> {
    const system = await loadSystem();
    const toolchain = new Toolchain(system, await findCompiler(system), await coreCount());
    const library = await toolchain.load(SUPPORT_SOURCE, SUPPORT_FLAGS);
    const functions = Object.entries(SUPPORT_SIGNATURES).map(([name, [result, parameters]]) => [
      name,
      library.func(`polyad_${name}`, result, Array(parameters).fill('uint64_t')),
    ]);
    toolchain.support = Object.fromEntries(functions);
    return toolchain;
  }

  private load(source: string, flags: readonly string[]): Promise<Handle> {
    const { system, compiler, queues } = this;
    const make = (file: string): Promise<void> => {
      const built = queues.shift()!.then(() => build(system, compiler, source, file, flags));
      queues.push(built.catch(() => {}));
      return built;
    };
    const recipe = JSON.stringify([compiler.command, compiler.macros, flags, source]);
    return this.cache.get(recipe, make, (file) => system.koffi.load(file));
  }

  private print(code: FunctionBuilder): { name: string; text: string } {
    if (!this.printed.has(code)) {
      const text = printFunction(code, this.processor.instructions);
      this.printed.set(code, { text, name: `k${digest(this.system, text)}` });
    }
    return this.printed.get(code)!;
  }

  private add(texts: ReadonlyMap<string, string>): void {
    const source = PRELUDE + [...texts].map(([name, text]) => `void ${name}${text}`).join('');
    const flags = this.processor.instructions === 'portable' ? ['-lm'] : [];
    const library = { loading: this.load(source, flags), names: [...texts.keys()], users: 0 };
    library.loading.catch(() => this.forget(library));
    for (const name of library.names) this.homes.set(name, library);
  }

  private forget(library: Library): void {
    this.libraries.delete(library);
    for (const name of library.names) this.homes.delete(name);
  }

  /** The functions' addresses. Their libraries are added to `held`, and stay loaded until that is released. */
  async compile(functions: readonly FunctionBuilder[], held: Set<Library>): Promise<number[]> {
    const printed: { name: string; text: string }[] = [];
    for (const code of functions) {
      printed.push(this.print(code));
      await giveWay();
    }
    const missing = new Map(printed.filter(({ name }) => !this.homes.has(name)).map(({ name, text }) => [name, text]));
    const length = [...missing.values()].reduce((total, text) => total + text.length, 0);
    const parts = Array.from({ length: Math.min(this.queues.length, Math.ceil(length / LEAST_PART)) }, () => ({
      length: 0,
      texts: new Map(),
    }));
    for (const [name, text] of [...missing].sort(([, a], [, b]) => b.length - a.length)) {
      const shortest = parts.reduce((best, part) => (part.length < best.length ? part : best));
      shortest.texts.set(name, text);
      shortest.length += text.length;
    }
    for (const part of parts) if (part.length) this.add(part.texts);

    return Promise.all(
      printed.map(async ({ name }) => {
        const library = this.homes.get(name)!;
        if (!held.has(library)) library.users++;
        held.add(library);
        this.libraries.delete(library);
        this.libraries.add(library);
        return Number((await library.loading).symbol(name));
      }),
    );
  }

  release(held: ReadonlySet<Library>): void {
    for (const library of held) library.users--;
    for (const library of this.libraries) {
      if (this.libraries.size <= KEPT_LIBRARIES) break;
      if (library.users) continue;
      this.forget(library);
      library.loading.then((handle) => handle.unload()).catch(() => {});
    }
  }
}

let opened: { settings: string; toolchain: Promise<Toolchain> } | undefined;

/** The outcome, a failure too, stands for as long as the variables that chose it do. */
export function openToolchain(): Promise<Toolchain> {
  const settings = JSON.stringify(['CC', 'PATH', 'XDG_CACHE_HOME', 'HOME'].map((name) => process.env[name]));
  if (opened?.settings !== settings) opened = { settings, toolchain: Toolchain.open() };
  return opened.toolchain;
}
