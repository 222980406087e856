/** The report's one HTML file. Node only. */
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { packageFile } from '../../base/package-file.js';
import type { FitSummary } from '../summary/summary.js';

const escaped = (text: string): string => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

const built = (name: string): Promise<string> => readFile(packageFile(`dist/browser/${name}`), 'utf8');

export async function reportPage(title: string, summary: FitSummary): Promise<string> {
  const [script, style] = await Promise.all([built('report.js'), built('report.css')]);
  // The browser then runs this script and no other, and lets the page request nothing.
  const hash = createHash('sha256').update(script).digest('base64');
  const policy = `default-src 'none'; script-src 'sha256-${hash}'; style-src 'unsafe-inline'; img-src data:`;
  // With no "<" in it, no label can end the element that holds it.
  const json = JSON.stringify(summary).replaceAll('<', '\\u003c');
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(title)} · polyad report</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>
<main class="stack">
<header><p class="hint">polyad report</p><h1>${escaped(title)}</h1></header>
<noscript>The charts need JavaScript.</noscript>
</main>
<script id="summary" type="application/json">${json}</script>
<script>${script}</script>
</body>
</html>
`;
}
