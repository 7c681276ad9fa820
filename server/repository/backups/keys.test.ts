import assert from 'node:assert/strict';
import { mkdtempDisposable, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { generateIdentity } from 'age-encryption';
import { readKeys } from './keys.ts';

it('finds the key after a comment, whatever ends the lines', async () => {
  await using dir = await mkdtempDisposable(join(tmpdir(), 'keys-'));
  const identity = await generateIdentity();
  for (const end of ['\n', '\r\n', '\r']) {
    await writeFile(join(dir.path, 'age.key'), `# created: today${end}${identity}${end}`);
    assert.deepEqual((await readKeys(dir.path)).identities, [identity]);
  }
});
