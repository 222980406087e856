/** The arguments and flags that say what to fit, shared by `fit`, `explain` and `select`. */
import type { Command } from 'commander';
import type { BackendOptions } from '../../kernels/open.js';
import { METHODS, type SettingOptions } from '../../factorization/settings.js';
import type { NamedOptions } from '../../models/named.js';
import { listOf, PolyadError, show } from '../../base/errors.js';
import { numberFlag, repeatedFlag } from './output.js';
import { addReadFlags, type ReadFlags } from './read-flags.js';

export const NAMED_MODELS = ['cp', 'tucker', 'nmf', 'tensorTrain', 'paratuck2'] as const;

export interface FitFlags
  extends ReadFlags, SettingOptions, BackendOptions, Pick<NamedOptions, 'loss' | 'power' | 'nonnegative'> {
  data?: string[];
  size?: string[];
  init?: string[];
  fixed?: string[];
  rank?: string;
  validation?: string[];
  json?: boolean;
  quiet?: boolean;
}

export interface FitCommandFlags extends FitFlags {
  out?: string;
  export?: string;
  checkpoint?: string;
  resume?: string;
  mpi?: boolean;
}

export function addBackendFlags(command: Command): Command {
  return command
    .option('--backend <name>', 'auto, webgpu, cpu or reference')
    .option('--threads <count>', 'threads of the cpu back end', numberFlag);
}

export function addFitFlags(command: Command): Command {
  command
    .argument('<model>', `a model file, the model's text, or ${listOf(NAMED_MODELS)}`)
    .argument('[file]', 'the data of a named model, or of a model that observes one tensor')
    .option('--data <NAME=FILE...>', 'an observed or known tensor; FILE:NAME picks an array of a .mat or .npz file')
    .option('--size <INDEX=N>', 'the size of an index that the data does not settle', repeatedFlag)
    .option('--rank <n>', 'the rank of a named model; 8,4,2 gives one for each hidden index')
    .option('--loss <name>', 'the likelihood of a named model: gaussian, poisson, gamma, tweedie or bernoulli')
    .option('--power <p>', 'the power of --loss tweedie', numberFlag)
    .option('--nonnegative', 'keep the factors of a named model nonnegative')
    .option('--method <name>', listOf(METHODS))
    .option('--iterations <n>', 'the most sweeps (default 200)', numberFlag)
    .option(
      '--tolerance <share>',
      'stop when a sweep changes the loss by less (default 1e-5; 0 never stops)',
      numberFlag,
    )
    .option('--check-every <n>', 'sweeps between losses', numberFlag)
    .option('--seed <n>', 'seed of the random start', numberFlag)
    .option('--restarts <n>', 'fit from this many starts and keep the best', numberFlag)
    .option('--start <kind>', 'random or svd')
    .option('--init <NAME=FILE>', 'the start of a factor', repeatedFlag)
    .option('--fixed <NAME>', 'hold a factor at its --init', repeatedFlag)
    .option('--exponent <e>', 'the exponent of multiplicative updates; 1 is the undamped rule', numberFlag)
    .option('--burn-in <n>', 'sweeps that gibbs discards, or that vb warms up with', numberFlag)
    .option('--draws <n>', 'the most draws that gibbs keeps', numberFlag)
    .option('--validation <share|NAME=FILE>', 'held-out cells, for early stopping', repeatedFlag)
    .option('--patience <n>', 'stop after this many sweeps without a lower held-out loss', numberFlag)
    .option('--json', 'print one JSON object')
    .option('--quiet', 'show no progress');
  return addReadFlags(addBackendFlags(command));
}

/** Values such as `r=8` by name. */
export function namedValues(flag: string, values: readonly string[] = [], form = 'NAME=FILE'): Map<string, string> {
  const named = new Map<string, string>();
  for (const value of values) {
    const match = /^([^=]+)=(.+)$/s.exec(value);
    if (!match) throw new PolyadError(`${flag} takes ${form}, not ${show(value)}`);
    if (named.has(match[1])) throw new PolyadError(`${flag} names ${show(match[1])} twice`);
    named.set(match[1], match[2]);
  }
  return named;
}
