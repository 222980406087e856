/**
 * Compiled libraries on disk. They are programs, so the folder must be the user's alone. A file is named by what it was
 * made from and by what it holds, and takes that name only once it is whole: processes need no lock, and a damaged file
 * is never loaded.
 */
import { ToolError } from '../session.js';
import type { System } from './system.js';

/** Beyond either, the files that were used longest ago are removed. A fit's libraries take some 100 kB. */
export const CACHE_LIMITS = { bytes: 2 ** 26, files: 1000 };
const OWN_FILE = /^[0-9a-f]{32}-[0-9a-f]{32}\.(so|part)$/;

export function digest({ crypto }: System, content: string | Uint8Array): string {
  return crypto.createHash('sha256').update(content).digest('hex').slice(0, 32);
}

function cacheFolder({ os, path }: System): string {
  const base = process.env.XDG_CACHE_HOME;
  if (base && path.isAbsolute(base)) return path.join(base, 'polyad');
  return path.join(os.homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache', 'polyad');
}

export class Cache {
  readonly folder: string;

  constructor(private readonly system: System) {
    this.folder = this.guarded(() => cacheFolder(system));
  }

  /** Makes sure of the folder, which the user may have removed since it was last used. */
  private open(): void {
    const { fs } = this.system;
    this.guarded(() => {
      fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      const { uid, mode } = fs.statSync(this.folder);
      if (uid !== process.geteuid!()) throw new Error('it belongs to another user');
      if (mode & 0o022) throw new Error('other users can write to it');
      fs.accessSync(this.folder, fs.constants.W_OK);
    });
  }

  private guarded<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw new ToolError(
        `the native back end cannot keep its compiled kernels in ${this.folder ?? 'the home folder'}: ${(error as Error).message}; ` +
          "set XDG_CACHE_HOME to a folder of your own, or use backend 'cpu'",
      );
    }
  }

  /** What `load` gives for the library of this recipe. If there is none that loads, `make` writes it to the file that it is given. */
  async get<T>(recipe: string, make: (file: string) => Promise<void>, load: (file: string) => T): Promise<T> {
    const { crypto, fs, path } = this.system;
    const key = digest(this.system, recipe);
    const nameOf = (file: string): string =>
      path.join(this.folder, `${key}-${digest(this.system, fs.readFileSync(file))}.so`);
    this.open();
    for (const name of this.guarded(() => fs.readdirSync(this.folder))) {
      const file = path.join(this.folder, name);
      try {
        if (!name.startsWith(key) || nameOf(file) !== file) continue;
        fs.utimesSync(file, new Date(), new Date());
        return load(file);
      } catch {
        // Another process has just removed it.
      }
    }
    const part = path.join(this.folder, `${key}-${crypto.randomBytes(16).toString('hex')}.part`);
    try {
      await make(part);
      return this.guarded(() => {
        const file = nameOf(part);
        fs.chmodSync(part, 0o700);
        fs.renameSync(part, file);
        return load(file);
      });
    } finally {
      this.guarded(() => {
        fs.rmSync(part, { force: true });
        this.trim();
      });
    }
  }

  private trim(): void {
    const { fs, path } = this.system;
    const files = fs
      .readdirSync(this.folder)
      .filter((name) => OWN_FILE.test(name))
      .map((name) => path.join(this.folder, name))
      .flatMap((file) => {
        const status = fs.statSync(file, { throwIfNoEntry: false });
        return status ? [{ file, bytes: status.size, used: status.mtimeMs }] : [];
      })
      .sort((a, b) => b.used - a.used);
    let total = 0;
    files.forEach(({ file, bytes }, newer) => {
      total += bytes;
      if (total > CACHE_LIMITS.bytes || newer >= CACHE_LIMITS.files) fs.rmSync(file, { force: true });
    });
  }
}
