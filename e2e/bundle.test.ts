import assert from 'node:assert/strict';
import { readdir, readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { it } from 'node:test';
import { shipped } from '../server/testing/program.ts';

/** `{ a: x, b } = await import("./file.mjs")`, as the bundler writes it. */
const NAMED_IMPORT = /\{([\w$:,]+)\}=await import\("(\.\/[^"]+)"\)/g;

// No other test runs the SDK's ways to find credentials, which are most of what is loaded late.
it("each file that a Job loads late has the exports that are asked of it, workload identity's among them", async () => {
  const folder = join(dirname(await shipped('jobs')), 'jobs');
  const found = new Set<string>();
  for (const file of await readdir(folder)) {
    for (const [, names = '', target = ''] of (await readFile(join(folder, file), 'utf8')).matchAll(NAMED_IMPORT)) {
      const exports: unknown = await import(join(folder, target));
      for (const [name = ''] of names.split(',').map((pair) => pair.split(':'))) {
        assert.ok(
          exports !== null && typeof exports === 'object' && name in exports,
          `${file} asks ${target} for ${name}`,
        );
        found.add(name);
      }
    }
  }
  for (const name of ['fromTokenFile', 'getDefaultRoleAssumerWithWebIdentity', 'fromHttp', 'request', 'Decrypter']) {
    assert.ok(found.has(name), `${name} is not among ${[...found].join(', ')}`);
  }
});
