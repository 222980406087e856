/** The arguments and flags that say what to fit, shared by `fit`, `explain` and `select`. */
import type { Command } from 'commander';
import { listOf, PolyadError, show } from '../../base/errors.js';
import type { OptionTable } from '../../base/options.js';
import type { SolverOptions } from '../../factorization/problem/settings.js';
import { SETTINGS } from '../../factorization/run/options.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import { LOSSES, type NamedModelOptions } from '../../models/named.js';
import { numberFlag, repeatedFlag } from './output.js';
import { addReadFlags, type ReadFlags } from './read-flags.js';

export const NAMED_MODELS = ['cp', 'tucker', 'nmf', 'tensorTrain', 'paratuck2', 'parafac2'] as const;

export interface FitFlags
  extends
    ReadFlags,
    SolverOptions,
    BackendOptions,
    Pick<NamedModelOptions, 'loss' | 'power' | 'delta' | 'nonnegative'> {
  data?: string[];
  weights?: string[];
  size?: string[];
  init?: string[];
  fixed?: string[];
  center?: string[];
  centre?: string[];
  scale?: string[];
  rank?: string;
  constraint?: string[];
  orthogonal?: boolean;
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

/** A flag for each row that has one. */
export function addFlags(command: Command, table: OptionTable): Command {
  for (const [name, { flag }] of Object.entries(table)) {
    if (!flag) continue;
    const [argument, help] = flag;
    const spelled = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)} <${argument}>`;
    if (['name', 'kind', 'floats'].includes(argument)) command.option(spelled, help);
    else command.option(spelled, help, numberFlag);
  }
  return command;
}

export const addBackendFlags = (command: Command): Command => addFlags(command, BACKEND_OPTIONS);

export function addFitFlags(command: Command): Command {
  command
    .argument('<model>', `a model file, the model's text, or ${listOf(NAMED_MODELS)}`)
    .argument('[file]', 'the data of a named model, or of a model that observes one tensor')
    .option('--data <NAME=FILE...>', 'an observed or known tensor; FILE:NAME picks an array of a .mat or .npz file')
    .option('--weights <FILE|NAME=FILE>', 'a weight for each cell; reading flags know it as "weights"', repeatedFlag)
    .option('--size <INDEX=N>', 'the size of an index that the data does not settle', repeatedFlag)
    .option('--rank <n>', 'the rank of a named model; 8,4,2 gives one for each hidden index')
    .option('--loss <name>', `the likelihood of a named model: ${listOf(LOSSES)}`)
    .option('--power <p>', 'the power of --loss tweedie', numberFlag)
    .option('--delta <size>', 'the threshold of --loss huber (default: from the residuals)', numberFlag)
    .option('--nonnegative', 'keep the factors of a named model nonnegative')
    .option('--constraint <[axis:]list>', 'constraints of a named model, such as 1:unimodal,smooth=10', repeatedFlag)
    .option('--orthogonal', 'give tucker orthonormal factors')

    .option('--center <modes|NAME=modes>', 'take off the mean across these axes, such as 0 or i,j', repeatedFlag)
    .option('--centre <modes|NAME=modes>', 'the same as --center', repeatedFlag)
    .option('--scale <modes|NAME=modes>', 'then give each slice of these axes a mean square of 1', repeatedFlag)
    .option('--init <NAME=FILE>', 'the start of a factor', repeatedFlag)
    .option('--fixed <NAME>', 'hold a factor at its --init', repeatedFlag)

    .option('--validation <share|NAME=FILE>', 'held-out cells, for early stopping', repeatedFlag)

    .option('--json', 'print one JSON object')
    .option('--quiet', 'show no progress');
  return addReadFlags(addBackendFlags(addFlags(command, SETTINGS)));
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
