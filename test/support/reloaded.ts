import { decodeModel, encodeModel } from '../../src/index.js';

/** A fit as it comes back from its model file. */
export const reloaded = async (fitted) => decodeModel(await encodeModel(fitted));
