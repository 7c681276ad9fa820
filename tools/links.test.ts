import assert from 'node:assert/strict';
import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { it } from 'node:test';
import { ROOT } from './checkout.ts';

const read = (file: string) => readFileSync(join(ROOT, file), 'utf8');
const filesLike = (pattern: string) => globSync(pattern, { cwd: ROOT, exclude: ['node_modules', 'dist', 'release'] });

/** As GitHub makes them. */
function anchorsOf(page: string) {
  const headings = [...read(page).matchAll(/^#+ (.+)$/gm)].map(([, title = '']) => title.toLowerCase());
  return headings.map((title) => title.replaceAll(/[^\w -]/g, '').replaceAll(' ', '-'));
}

function isBroken(target: string) {
  const [path = '', anchor] = target.split('#');
  return !existsSync(join(ROOT, path)) || (anchor !== undefined && !anchorsOf(path).includes(anchor));
}

it('has a file and a heading for every link of the manual', () => {
  const links = filesLike('**/*.md').flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link = '']) => ({
      page,
      target: link.startsWith('#') ? page + link : join(dirname(page), link),
    })),
  );
  assert.ok(links.length > 100);
  assert.deepEqual(
    links.filter(({ target }) => isBroken(target)),
    [],
  );
});

it('has every page that a message, a chart or an example names', () => {
  const named = filesLike('**/*.{ts,yaml,txt}').flatMap(
    (file) => read(file).match(/docs\/[\w/-]+\.md(#[\w-]+)?/g) ?? [],
  );
  assert.ok(named.length > 0);
  assert.deepEqual(named.filter(isBroken), []);
});

it('lists every page in the README', () => {
  const unlisted = filesLike('docs/**/*.md').filter((page) => !read('README.md').includes(`](${page})`));
  assert.deepEqual(unlisted, []);
});
