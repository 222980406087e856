import { PolyadError, show } from '../../../base/errors.js';
import { saveModel } from '../../../factorization/result/model-file-node.js';
import { MOST_CANDIDATES } from '../../../factorization/tasks/select/candidates.js';
import {
  describeCandidate as describe,
  select,
  type Candidate,
  type Selection,
  type SelectOptions,
} from '../../../factorization/tasks/select/select.js';
import { readTensor } from '../../../io/node.js';
import type { Tensor } from '../../../tensor/types.js';
import { formatShare } from '../../shared/components.js';
import { NAMED_MODELS, namedValues } from '../../shared/fit-flags.js';
import { note, plain, print, printJson, table, warn } from '../../shared/output.js';
import { formatNumber, withProgress } from '../../shared/progress.js';
import { readRecipe, type TensorReader } from '../../shared/read-recipe.js';
import { checkWritable } from '../fit/run.js';
import type { SelectFlags } from './index.js';

const HEADINGS = { bound: '-bound', bic: 'BIC', heldout: 'held-out loss' };

/** `2..5`, `4..40:4`, `8`, or several of them with commas. */
function sizeList(flag: string, text: string): number[] {
  return text.split(',').flatMap((part) => {
    const [, first, last = first, step = 1] = /^\s*(\d+)(?:\.\.(\d+)(?::(\d+))?)?\s*$/.exec(part) ?? [];
    const count = Math.floor((Number(last) - Number(first)) / Number(step)) + 1;
    if (!(count >= 1 && count <= MOST_CANDIDATES)) {
      throw new PolyadError(`${flag} takes sizes such as 2..10, 4..40:4 or 2,4,8, not ${show(text)}`);
    }
    return Array.from({ length: count }, (_, n) => Number(first) + n * Number(step));
  });
}

const isNamed = (model: string): boolean => NAMED_MODELS.some((name) => name === model);

async function readChoices(
  models: readonly string[],
  file: string | undefined,
  flags: SelectFlags,
): Promise<{ texts: Record<string, string>; options: SelectOptions }> {
  const given = [...namedValues('--size', flags.size, 'INDEX=N..M')];
  const sizes = new Map(given.map(([index, text]) => [index, sizeList('--size', text)]));
  // As in fit, a named model takes a lone --size for its rank, whatever the index is called.
  const isLoneSize = flags.rank === undefined && sizes.size === 1 && models.every(isNamed);
  const ranks = isLoneSize
    ? [...sizes.values()][0]
    : flags.rank === undefined
      ? undefined
      : sizeList('--rank', flags.rank);
  if (isLoneSize) sizes.clear();
  const tensors = new Map<string, Promise<Tensor>>();
  const readOnce: TensorReader = (path, options, name) =>
    tensors.get(name) ?? tensors.set(name, readTensor(path, options)).get(name)!;

  const texts = new Map<string, string>();
  let options: SelectOptions | undefined;
  for (const [n, model] of models.entries()) {
    const ofText = models.some(isNamed) && {
      rank: undefined,
      loss: undefined,
      power: undefined,
      nonnegative: undefined,
    };
    const own = { ...flags, size: [], ...(isNamed(model) ? { rank: '1' } : ofText) };
    const recipe = await readRecipe(model, file, own, readOnce);
    for (const index of Object.keys(recipe.options.sizes ?? {}).filter((each) => !sizes.has(each))) {
      if (!ranks) throw new PolyadError(`${model} needs ranks, such as --rank 2..10 or --size ${index}=2..10`);
      sizes.set(index, ranks);
    }
    texts.set(model.includes('~') ? `model ${n + 1}` : model, recipe.text);
    options = { ...recipe.options, sizes: Object.fromEntries(sizes), criterion: flags.criterion };
  }
  return { texts: Object.fromEntries(texts), options: options! };
}

function printTable({ criterion, best, recommended, candidates }: Selection): void {
  const lowest = Math.min(...candidates.map(({ score }) => score));
  const columns: [string, (candidate: Candidate) => string | undefined][] = [
    ['candidate', describe],
    [HEADINGS[criterion], ({ score }) => formatNumber(score)],
    ['behind by', (each) => (each.score > lowest ? formatNumber(each.score - lowest) : each === best ? 'best' : '0')],
    ['explained', ({ explained }) => Object.values(explained).map(formatShare).join(' ')],
    ['core consistency', ({ coreConsistency: value }) => (value! < 0 ? 'below 0' : value?.toFixed(1))],
    ['agreement', ({ agreement }) => agreement?.toFixed(3)],
    ['split half', ({ splitHalf }) => splitHalf?.toFixed(3)],
    ['sweeps', ({ iterations, converged }) => `${iterations}${converged ? '' : ' (the limit)'}`],
    ['', ({ doubt }) => doubt && 'in doubt'],
  ];
  const shown = columns.filter(([, cellOf]) => candidates.some(cellOf));
  const rows = candidates.map((candidate) => shown.map(([, cellOf]) => cellOf(candidate) ?? ''));
  print(table([shown.map(([heading]) => heading), ...rows]));
  print(`\nbest: ${plain(describe(best))}\nrecommended: ${plain(describe(recommended))}`);
}

export async function runSelect(model: string, file: string | undefined, flags: SelectFlags): Promise<void> {
  await checkWritable(flags.out);
  const { texts, options } = await readChoices([model, ...(flags.versus ?? [])], file, flags);
  let done = 0;
  const onCandidate = (candidate: Candidate, count: number): void => {
    if (!flags.quiet) note(`${++done}/${count}  ${plain(describe(candidate))}  ${formatNumber(candidate.score)}`);
  };
  const selection = await withProgress(async ({ signal }) => {
    try {
      return await select(texts, { ...options, signal, onCandidate });
    } catch (error) {
      if (!signal.aborted || error !== signal.reason) throw error;
      return note('interrupted before the first candidate was scored');
    }
  }, true);
  if (!selection) return;
  const { fitted, ...summary } = selection;
  if (flags.out) await saveModel(flags.out, fitted);
  if (summary.aborted) note('interrupted; these are the candidates that were scored');
  warn(summary.warnings);
  if (flags.json)
    printJson({ ...summary, backend: fitted.backend, precision: fitted.precision, method: fitted.method });
  else printTable(selection);
}
