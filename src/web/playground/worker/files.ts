/** Model files, in and out, and the table of a smoothing. */
import { decodeModel, encodeModel } from '../../../factorization/result/model-file.js';
import { csvLine } from '../../../io/csv.js';
import { recommenderFrom } from '../../../models/ratings/index.js';
import type { Feedback } from '../../../models/ratings/ratings.js';
import { tabulate } from '../../../models/series/smooth.js';
import type { Shown } from '../code/shown.js';
import { keepFactors, type FactorsOutcome } from './factors.js';
import { latest } from './latest.js';
import { keepLists, type ListsOutcome } from './lists.js';

const bytesOf = async (file: File): Promise<Uint8Array> => new Uint8Array(await file.arrayBuffer());

/** An archive of plain arrays is data, and so is a broken one, whose fault the reader of data then tells. */
export async function isModelFile(file: File): Promise<boolean> {
  const { decodeNpz } = await import('../../../io/npz.js');
  try {
    return decodeNpz(await bytesOf(file)).has('polyad');
  } catch {
    return false;
  }
}

export async function openModel(file: File): Promise<FactorsOutcome | ListsOutcome> {
  const fitted = await decodeModel(await bytesOf(file));
  return fitted.record.attachments?.recommender
    ? keepLists(await recommenderFrom<Feedback>(fitted))
    : keepFactors(fitted);
}

export async function resultFile(kind: Shown['kind']): Promise<File> {
  if (kind === 'series') {
    const { columns, rows } = tabulate(latest('smoothing'));
    return new File([columns, ...rows].map(csvLine), 'smoothed.csv');
  }
  const bytes = await encodeModel(latest(kind === 'lists' ? 'recommender' : 'fitted'));
  return new File([bytes as Uint8Array<ArrayBuffer>], 'model.npz');
}
