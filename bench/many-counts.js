// Counts like those of `syntheticCounts`, made in little more memory than they fill, for tensors of many entries.
import { mix } from '../dist/math/random.js';
import { Random, skewedSampler } from './data.js';

/** Draws come from tables of earlier draws, so that each half of a hash picks one. */
const TABLE = 2 ** 16;
const ROW_DRAWS = 2 ** 20;
/** Entries are dealt to this many piles, each small enough to be shuffled in the cache. */
const PILES = 256;

/** Lists of one length get the same order. */
function shuffle(list, seed) {
  for (let n = list.length - 1; n > 0; n--) {
    const other = Math.floor((mix(seed, n) / 2 ** 32) * (n + 1));
    const held = list[n];
    list[n] = list[other];
    list[other] = held;
  }
}

/** A three-way tensor of distinct cells, in no order. Repeats are rejected a slice at a time, with a bit a cell. */
export function manyCounts(shape, entries) {
  const random = new Random('many counts');
  const [shares, drawRow] = [new Float64Array(shape[0]), skewedSampler(shape[0], random)];
  for (let n = 0; n < ROW_DRAWS; n++) shares[drawRow()] += 1 / ROW_DRAWS;
  const [js, ks] = shape.slice(1).map((size) => new Uint32Array(TABLE).map(skewedSampler(size, random)));
  const counts = new Float32Array(TABLE).map(() => 1 + random.poisson(1.5));

  const coords = shape.map(() => new Uint32Array(entries));
  const [I, J, K] = coords;
  const startOf = (pile) => pile * Math.floor(entries / PILES) + Math.min(pile, entries % PILES);
  const next = Uint32Array.from({ length: PILES }, (_, pile) => startOf(pile));
  const taken = new Int32Array(Math.ceil((shape[1] * shape[2]) / 32));
  let draws = 0;
  const fillSlice = (i, first, end) => {
    if (end - first > 16 * taken.length) throw new Error(`${shape.join(' × ')} is too small for ${entries} entries`);
    taken.fill(0);
    for (let entry = first; entry < end;) {
      const hash = mix(0, draws++) | 0;
      const j = js[hash >>> 16];
      const k = ks[hash & 0xffff];
      const cell = j * shape[2] + k;
      if (taken[cell >>> 5] & (1 << cell)) continue;
      taken[cell >>> 5] |= 1 << cell;
      const at = next[entry++ % PILES]++;
      I[at] = i;
      J[at] = j;
      K[at] = k;
    }
  };
  for (let i = 0, share = 0; i < shape[0]; i++)
    fillSlice(i, Math.round(entries * share), Math.round(entries * (share += shares[i])));
  for (let pile = 0; pile < PILES; pile++)
    for (const list of coords) shuffle(list.subarray(startOf(pile), startOf(pile + 1)), mix(1, pile));

  const values = new Float32Array(entries);
  for (let entry = 0; entry < entries; entry++) values[entry] = counts[mix(2, entry) & 0xffff];
  return { coords, values, shape, absent: 'zero' };
}
