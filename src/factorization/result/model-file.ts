/** The model file. `docs/model-files.md` states the format; every version that was ever written must go on opening. */
import { PolyadError, show } from '../../base/errors.js';
import { cellCount, sameShape } from '../../tensor/shape.js';
import type { Tensor } from '../../tensor/types.js';
import { operandsOf } from '../language/model.js';
import { parseModel } from '../solvers/vocabulary.js';
import { Fitted } from './fitted.js';
import { fromVersion1 } from './migration.js';
import type { FitRecord } from './record.js';

const FORMAT = 'polyad model';
const VERSION = 2;

/** A result of `fit`, or a named model that holds one. */
export type FittedInput = Fitted | { readonly fitted: Fitted };

/** The bytes of a model file. */
export async function encodeModel(model: FittedInput): Promise<Uint8Array> {
  const fitted = model instanceof Fitted ? model : model?.fitted;
  if (!(fitted instanceof Fitted)) throw new PolyadError(`only a fitted model can be saved, not ${show(model)}`);
  const { encodeArchive } = await import('../../io/archive.js');
  // An array is named by the first path that reaches it, so these two go first.
  const { indices, factors, ...rest } = fitted.record;
  return encodeArchive({ format: FORMAT, version: VERSION, indices, factors, ...rest });
}

function checkRecord(record: FitRecord): void {
  const corrupt = (what: string): never => {
    throw new PolyadError(`the model is corrupt: ${what}`);
  };
  const model = parseModel(record.model);
  if (!Array.isArray(record.history) || !Array.isArray(record.warnings) || !record.settings)
    corrupt('its history is missing');
  for (const { name, indices } of [...model.observations, ...operandsOf(model)]) {
    for (const index of indices) {
      const { size, labels } = record.indices?.[index] ?? {};
      if (!Number.isInteger(size) || (labels && labels.length !== size))
        corrupt(`index ${index} of ${name} has no right size`);
    }
  }
  for (const { name, indices } of operandsOf(model)) {
    const shape = indices.map((index) => record.indices[index].size);
    const holders = Object.hasOwn(record.known ?? {}, name)
      ? [record.known]
      : [record.factors, ...(record.draws ?? [])];
    for (const tensor of holders.map((holder): Tensor | undefined => holder?.[name])) {
      if (!Array.isArray(tensor?.shape) || !sameShape(tensor.shape, shape))
        return corrupt(`${name} has the wrong shape`);
      const values = 'coords' in tensor ? tensor.values : tensor.data;
      const isWhole = ArrayBuffer.isView(values) && ('coords' in tensor || values.length === cellCount(shape));
      if (!isWhole || !values.every(Number.isFinite)) corrupt(`${name} lacks values`);
    }
  }
  for (const [name, steps] of Object.entries(record.preprocessing ?? {})) {
    const isWhole = ({ kind, values }: (typeof steps)[number]): boolean =>
      ['center', 'scale'].includes(kind) &&
      String(values?.axes?.map((index) => record.indices[index]?.size)) === String(values?.shape ?? null) &&
      values.data?.length === cellCount(values.shape) &&
      values.data.every(Number.isFinite);
    if (!Array.isArray(steps) || !steps.every(isWhole)) corrupt(`the centring or scaling of ${name} lacks values`);
  }
}

/** The fitted model in the bytes of a model file. */
export async function decodeModel(bytes: Uint8Array | ArrayBuffer): Promise<Fitted> {
  const { decodeArchive } = await import('../../io/archive.js');
  const tree = decodeArchive(bytes instanceof Uint8Array ? bytes : new Uint8Array(bytes));
  const { format, version, ...record } = (tree ?? {}) as FitRecord & { format?: string; version?: number };
  if (format !== FORMAT) throw new PolyadError('this is not a polyad model');
  if (version !== 1 && version !== VERSION) {
    throw new PolyadError(
      `the model has format version ${show(version)}, and this polyad reads up to ${VERSION}; upgrade polyad`,
    );
  }
  checkRecord(record);
  return new Fitted(version === 1 ? fromVersion1(record) : record);
}
