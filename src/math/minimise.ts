/** The simplex search of Nelder and Mead (1965), for a few parameters whose cost has no gradient at hand. */

interface Vertex {
  readonly point: number[];
  readonly cost: number;
}

const MOST_MOVES_PER_PARAMETER = 150;

/** Starts from a simplex of side `reach`, and ends when the costs of its corners are within `tolerance`. */
export async function minimise(
  costOf: (point: number[]) => number | Promise<number>,
  start: readonly number[],
  reach: number,
  tolerance: number,
): Promise<number[]> {
  const vertex = async (point: number[]): Promise<Vertex> => ({ point, cost: await costOf(point) });
  const along = (from: number[], to: number[], share: number): Promise<Vertex> =>
    vertex(from.map((x, k) => x + share * (to[k] - x)));
  const n = start.length;
  const simplex: Vertex[] = [];
  for (let corner = 0; corner <= n; corner++)
    simplex.push(await vertex(start.map((x, k) => (k === corner ? x + reach : x))));

  for (let move = 0; ; move++) {
    simplex.sort((a, b) => a.cost - b.cost);
    const [best, worst] = [simplex[0], simplex[n]];
    // Corners on either side of a minimum can cost the same while they are still far apart.
    const hasShrunk = move >= 10 * n;
    if ((hasShrunk && worst.cost - best.cost <= tolerance) || move === MOST_MOVES_PER_PARAMETER * n) return best.point;
    const centre = start.map((_, k) => simplex.slice(0, n).reduce((sum, { point }) => sum + point[k] / n, 0));
    let next = await along(centre, worst.point, -1);
    if (next.cost < best.cost) {
      const further = await along(centre, worst.point, -2);
      if (further.cost < next.cost) next = further;
    } else if (next.cost >= simplex[n - 1].cost)
      next = await along(centre, worst.point, next.cost < worst.cost ? -0.5 : 0.5);
    if (next.cost < worst.cost) simplex[n] = next;
    else for (let k = 1; k <= n; k++) simplex[k] = await along(best.point, simplex[k].point, 0.5);
  }
}
