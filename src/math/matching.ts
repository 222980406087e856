/** The column for each row that maximises the total of an n × n table, by the Hungarian method. */
export function bestMatching(gains: ArrayLike<number>, n: number): number[] {
  const [ofRow, ofColumn] = [new Float64Array(n), new Float64Array(n + 1)];
  // Column n is a spare one, from which each row's augmenting path starts.
  const rowAt = new Int32Array(n + 1).fill(-1);
  for (let row = 0; row < n; row++) {
    const slack = new Float64Array(n).fill(Infinity);
    const from = new Int32Array(n);
    const isReached = new Uint8Array(n + 1);
    let column = n;
    for (rowAt[n] = row; rowAt[column] >= 0;) {
      isReached[column] = 1;
      let next = -1;
      for (let j = 0; j < n; j++) {
        if (isReached[j]) continue;
        const cost = -gains[rowAt[column] * n + j] - ofRow[rowAt[column]] - ofColumn[j];
        if (cost < slack[j]) [slack[j], from[j]] = [cost, column];
        if (next < 0 || slack[j] < slack[next]) next = j;
      }
      const step = slack[next];
      for (let j = 0; j <= n; j++) {
        if (!isReached[j]) slack[j] -= step;
        else [ofRow[rowAt[j]], ofColumn[j]] = [ofRow[rowAt[j]] + step, ofColumn[j] - step];
      }
      column = next;
    }
    for (; column !== n; column = from[column]) rowAt[column] = rowAt[from[column]];
  }
  return Array.from({ length: n }, (_, row) => rowAt.indexOf(row));
}
