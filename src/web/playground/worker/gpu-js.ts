/** The file lies beside the worker's, and sets the global `GPU`. */
export async function loadGpuJs(): Promise<void> {
  await import(new URL('./gpu.js', import.meta.url).href);
}
