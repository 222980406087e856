// Importing the package's entry point, and one small fit.
const { entry, options } = JSON.parse(process.argv[2]);
const values = new Float32Array(30 ** 3).map((_, i) => 1 + ((i * 7919) % 5));
const start = performance.now();
const { dense, fit } = await import(entry);
const loaded = performance.now();
const job = { data: { X: dense(values, [30, 30, 30]) }, sizes: { r: 5 }, iterations: 100, tolerance: 0 };
await fit('X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])', { ...job, ...options });
console.log(JSON.stringify({ load: loaded - start, fit: performance.now() - loaded }));
