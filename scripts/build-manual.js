/** Renders the manual as pages that link only to one another, so that it can be read wherever the playground is served. */
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { Marked } from 'marked';

const IMAGE = /\.(png|jpe?g|gif|svg|webp)$/i;
/** A linked source or data file of up to this size gets a page. */
const LARGEST_LISTING = 50_000;

const escape = (text) => text.replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const plain = (html) => html.replace(/<[^>]*>/g, '');

/** A page's path in the manual, which mirrors the repository. */
const pageOf = (path) => (path === 'README.md' ? 'index.html' : `${path.replace(/\.md$/, '')}.html`);

/** Headings get the anchors that GitHub gives them, which the Markdown's own links use. */
function render(path) {
  const text = readFileSync(path, 'utf8');
  if (!path.endsWith('.md')) return `<h1>${escape(path)}</h1>\n<pre><code>${escape(text)}</code></pre>`;
  const seen = new Map();
  function heading({ tokens, depth }) {
    const html = this.parser.parseInline(tokens);
    const stem = plain(html)
      .toLowerCase()
      .replace(/&#?\w+;|[^\p{L}\p{M}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-');
    const count = seen.get(stem) ?? 0;
    seen.set(stem, count + 1);
    const id = count ? `${stem}-${count}` : stem;
    return `<h${depth} id="${id}">${html}<a class="anchor" href="#${id}" aria-label="Link to this section"></a></h${depth}>\n`;
  }
  return new Marked({ renderer: { heading } })
    .parse(text)
    .replaceAll('<table>', '<div class="scroller" tabindex="0"><table>')
    .replaceAll('</table>', '</table></div>');
}

function frame(path, { title, html }, menu) {
  const to = (target) => posix.relative(posix.dirname(pageOf(path)), target);
  const entries = menu.map(
    ([other, page]) =>
      `<a href="${to(pageOf(other))}"${other === path ? ' aria-current="page"' : ''}>${other === 'README.md' ? 'Overview' : page.title}</a>`,
  );
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${path === 'README.md' ? title : `${title} · polyad`}</title>
<link rel="icon" href="${to('icon.svg')}">
<link rel="stylesheet" href="${to('manual.css')}">
<header>
<a href="${to('index.html')}"><img src="${to('icon.svg')}" alt="" width="28" height="28"><b>polyad</b></a>
<a class="to-menu" href="#manual-pages">Pages</a>
<a href="${to('.') || '.'}/../index.html">Playground</a>
</header>
<main>
${html}</main>
<nav id="manual-pages" aria-label="Pages">${entries.join('')}</nav>
</html>
`;
}

/** Writes the pages into the folder `out`, with all that they link to. A link that leads nowhere becomes plain text. */
export function buildManual(out) {
  const docs = readdirSync('docs').flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : []));
  const listed = ['README.md', ...docs, 'CONTRIBUTING.md'].filter((path) => existsSync(path));
  const pages = new Map();
  const pageAt = (path) => {
    if (!pages.has(path)) {
      const html = render(path);
      pages.set(path, { html, title: plain(/<h1.*?<\/h1>/.exec(html)?.[0] ?? escape(path)) });
    }
    return pages.get(path);
  };

  function resolve(from, address) {
    if (/^[a-z]+:/i.test(address)) return address;
    const [file, anchor] = address.split('#').map(decodeURIComponent);
    const path = file ? posix.join(posix.dirname(from), file) : from;
    const stats = path.startsWith('..') ? undefined : statSync(path, { throwIfNoEntry: false });
    if (!stats) return void console.warn(`${from} links to ${address}, which is not there`);
    if (!stats.isFile()) return undefined;
    const near = (target) => encodeURI(posix.relative(posix.dirname(from), target));
    if (IMAGE.test(path)) return (cpSync(path, `${out}/${path}`), near(path));
    if (!path.endsWith('.md') && stats.size > LARGEST_LISTING) return undefined;
    const hasAnchor = pageAt(path).html.includes(` id="${anchor}"`);
    if (anchor && !hasAnchor) console.warn(`${from} links to ${address}, which has no such heading`);
    return near(pageOf(path)) + (hasAnchor ? `#${anchor}` : '');
  }

  function linked(path) {
    return pageAt(path).html.replace(/<(?:a|img|source)\s[^>]*>/g, (tag) =>
      tag.replace(/ (href|src|srcset)="([^"]*)"/, (_, name, address) => {
        const target = resolve(path, address);
        return target ? ` ${name}="${target}"` : '';
      }),
    );
  }

  // The menu has the pages in the order of the README's last link to each, which is that of its table of pages.
  const { html: readme } = pageAt('README.md');
  const placeOf = (path) => (path === 'README.md' ? 0 : readme.lastIndexOf(`href="${path}"`) + 1 || readme.length);
  const menu = listed.toSorted((a, b) => placeOf(a) - placeOf(b)).map((path) => [path, pageAt(path)]);
  // Linking adds pages, which this loop then reaches.
  for (const [path, page] of pages) {
    mkdirSync(posix.dirname(`${out}/${pageOf(path)}`), { recursive: true });
    writeFileSync(`${out}/${pageOf(path)}`, frame(path, { title: page.title, html: linked(path) }, menu));
  }
}
