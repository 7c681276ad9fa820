import assert from 'node:assert/strict';
import { mkdtempDisposable, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { it } from 'node:test';
import { MODULES_ENV } from '../../protocol/engine.ts';
import { findModules } from './modules.ts';

it("finds modules by their usual names or their files' names, and takes no name for a path", async () => {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-modules-'));
  const at = (file: string) => join(folder.path, file);
  for (const file of ['rejson.so', 'redisbloom.so', 'own.so', 'README']) await writeFile(at(file), '');
  const find = (names: string) =>
    findModules({ [MODULES_ENV.names]: names, [MODULES_ENV.folders]: [at('absent'), folder.path].join(delimiter) });
  assert.equal(await find(''), undefined);
  assert.deepEqual(await find('own,json,search,../own'), {
    paths: [at('own.so'), at('rejson.so')],
    missing: ['search', '../own'],
    held: ['bloom', 'json', 'own'],
  });
});
