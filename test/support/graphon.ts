/** The memberships at a position of a smoothed graphon, by the paper's formula. `cuts` run from 0 to 1. */
export function graphonShares(position: number, cuts: number[], sharpness: number) {
  const below = (cut: number) => {
    const x = sharpness * (cut - position);
    return x < 0 ? Math.exp(x) / 2 : 1 - Math.exp(-x) / 2;
  };
  return cuts.slice(1).map((cut, k) => (below(cut) - below(cuts[k])) / (below(1) - below(0)));
}
