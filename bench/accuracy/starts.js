/** `median (worst)` of a measure over seeds 1 to `starts`. `measure` gives an object of numbers. */
export async function overStarts(title, starts, isHigherBetter, measure) {
  const results = [];
  for (let seed = 1; seed <= starts; seed++) results.push(await measure(seed));
  const summaries = Object.keys(results[0]).map((name) => {
    const values = results.map((result) => result[name]).sort((a, b) => (isHigherBetter ? b - a : a - b));
    return `${name} ${values[starts >> 1].toFixed(3)} (${values.at(-1).toFixed(3)})`;
  });
  console.log(`${title}: ${summaries.join(', ')}`);
}
