import { existsSync } from 'node:fs';
import { access, constants } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { exportFactors, loadModel, saveModel } from '../../../factorization/result/model-file-node.js';
import type { FittedInput } from '../../../factorization/result/model-file.js';
import { fitRecipe } from '../../../factorization/run/fit.js';
import { fileError } from '../../../io/atomic.js';
import { keepingTaken } from '../../../models/ratings/any-model.js';
import { formatShape } from '../../../tensor/shape.js';
import { componentTables, formatShare } from '../../shared/components.js';
import type { FitCommandFlags } from '../../shared/fit-flags.js';
import { note, print, printJson, table, warn } from '../../shared/output.js';
import { formatNumber, withProgress } from '../../shared/progress.js';
import { namingFiles, readRecipe } from '../../shared/read-recipe.js';

/** Finds out before a long fit, not after it, that its result could not be saved. */
export async function checkWritable(path: string | undefined): Promise<void> {
  if (path === undefined) return;
  await access(dirname(path), constants.W_OK).catch((error) => {
    throw fileError(error, (cause) => `cannot write ${path}: ${cause}`);
  });
}

function unusedName(): string {
  for (let n = 1; ; n++) if (!existsSync(`interrupted-${n}.npz`)) return `interrupted-${n}.npz`;
}

/** More to print of a fit: fields of the JSON object, and rows of the table. */
interface Extra {
  fields?: object;
  rows?: string[][];
}

export function printFit(fitted: Fitted, seconds: number, json = false, { fields, rows = [] }: Extra = {}): void {
  const { loss, iterations, converged, aborted, backend, method, warnings, history, validation, learned } = fitted;
  const shapes = Object.entries(fitted.factors).map(([name, { shape }]) => [name, shape] as const);
  warn(warnings);
  if (json) {
    const factors = Object.fromEntries(shapes);
    return printJson({
      loss,
      explained: fitted.explained,
      iterations,
      converged,
      aborted,
      backend,
      precision: fitted.precision,
      method,
      seconds,
      factors,
      validation,
      learned,
      ...fields,
      warnings,
      history,
    });
  }
  const ending = converged ? 'converged' : aborted ? 'interrupted' : 'the limit';
  print(
    table([
      ['loss', formatNumber(loss)],
      ...Object.entries(fitted.explained).map(([name, share]) => ['explained', `${formatShare(share)} of ${name}`]),
      ...(validation ? [['held-out loss', `${formatNumber(validation.loss)} at sweep ${validation.iteration}`]] : []),
      ['sweeps', `${iterations} (${ending})`],
      ['method', `${method} on ${backend}${fitted.precision === 'f64' ? ' in f64' : ''}, ${seconds.toFixed(2)} s`],
      ...rows,
      ...shapes.map(([name, shape]) => [name, formatShape(shape)]),
    ]),
  );
  for (const text of componentTables(fitted)) print(`\n${text}`);
}

/** Writes what the flags ask for. An interrupted fit is always kept. */
export async function keepFit(fitted: Fitted, flags: FitCommandFlags): Promise<void> {
  if (fitted.aborted) {
    const path = flags.checkpoint ?? flags.out ?? unusedName();
    await saveModel(path, fitted);
    return note(`interrupted after ${fitted.iterations} sweeps; go on with the same command and --resume ${path}`);
  }
  for (const path of new Set([flags.out, flags.checkpoint])) if (path) await saveModel(path, fitted);
  if (flags.export) await exportFactors(flags.export, fitted);
}

/** The options of `fit` that `--resume` and `--checkpoint` stand for. */
export async function checkpointing({ resume, checkpoint }: Pick<FitCommandFlags, 'resume' | 'checkpoint'>): Promise<{
  resume?: Fitted;
  onCheckpoint?: (soFar: FittedInput) => Promise<void>;
}> {
  return {
    resume: resume === undefined ? undefined : await loadModel(resume),
    onCheckpoint: checkpoint === undefined ? undefined : (soFar) => saveModel(checkpoint, soFar),
  };
}

export async function runFit(model: string, file: string | undefined, flags: FitCommandFlags): Promise<void> {
  const { out, checkpoint } = flags;
  await Promise.all([out, checkpoint].map(checkWritable));
  const saving = await checkpointing(flags);
  const recipe = keepingTaken(await readRecipe(model, file, flags));
  const started = performance.now();
  const fitted = await withProgress(
    (hooks) => fitRecipe({ ...recipe, options: { ...recipe.options, ...hooks, ...saving } }),
    flags.quiet,
  ).catch((error) => {
    throw namingFiles(recipe, error);
  });
  const seconds = (performance.now() - started) / 1000;
  await keepFit(fitted, flags);
  printFit(fitted, seconds, flags.json);
}
