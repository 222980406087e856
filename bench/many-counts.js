// Counts like those of `syntheticCounts`, made in little more memory than they fill, for tensors of many entries.
import { mix } from '../dist/math/random.js';
import { Random, skewedSampler } from './data.js';

/** Draws come from tables of earlier draws, which fit in the cache. */
const TABLE = 2 ** 17;

/** A three-way tensor of distinct cells, in random order. Repeats are rejected a slice at a time, with a bit a cell. */
export function manyCounts(shape, entries) {
  const random = new Random('many counts');
  const [shares, drawRow] = [new Float64Array(shape[0]), skewedSampler(shape[0], random)];
  for (let n = 0; n < 8 * TABLE; n++) shares[drawRow()] += 1 / (8 * TABLE);
  const [js, ks] = shape.slice(1).map((size) => new Uint32Array(TABLE).map(skewedSampler(size, random)));
  const counts = new Float32Array(TABLE).map(() => 1 + random.poisson(1.5));

  const coords = shape.map(() => new Uint32Array(entries));
  const [I, J, K] = coords;
  const values = new Float32Array(entries);
  const taken = new Int32Array(Math.ceil((shape[1] * shape[2]) / 32));
  for (let i = 0, entry = 0, share = 0, draw = 0; i < shape[0]; i++) {
    const end = Math.round(entries * (share += shares[i]));
    if (end - entry > 16 * taken.length) throw new Error(`${shape.join(' × ')} is too small for ${entries} entries`);
    taken.fill(0);
    while (entry < end) {
      const j = js[mix(1, draw++) & (TABLE - 1)];
      const k = ks[mix(1, draw++) & (TABLE - 1)];
      const cell = j * shape[2] + k;
      if (taken[cell >>> 5] & (1 << cell)) continue;
      taken[cell >>> 5] |= 1 << cell;
      I[entry] = i;
      J[entry] = j;
      K[entry] = k;
      values[entry] = counts[mix(2, entry) & (TABLE - 1)];
      entry++;
    }
  }
  coords.forEach(shuffle);
  return { coords, values, shape, absent: 'zero' };
}

/** Lists of one length get the same order. */
function shuffle(list) {
  for (let n = list.length - 1; n > 0; n--) {
    const other = Math.floor((mix(3, n) / 2 ** 32) * (n + 1));
    const held = list[n];
    list[n] = list[other];
    list[other] = held;
  }
}
