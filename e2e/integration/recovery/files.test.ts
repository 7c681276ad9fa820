import assert from 'node:assert/strict';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { mkdtempDisposable, readFile, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { linkOrCopy } from '../../../server/io/files.ts';
import { atEachStep } from '../support/steps.ts';

const ELSEWHERE = '/dev/shm';
const isApart = existsSync(ELSEWHERE) && statSync(ELSEWHERE).dev !== statSync(tmpdir()).dev;
const skip = !isApart && `needs ${ELSEWHERE} on a file system of its own, to which no link can be made`;

test('where no link can be made, a copy gets its name only once it is whole', { skip }, async () => {
  await using from = await mkdtempDisposable(join(tmpdir(), 'pkv-files-'));
  await using to = await mkdtempDisposable(join(ELSEWHERE, 'pkv-files-'));
  await writeFile(join(from.path, 'data'), 'all of it');

  const steps: string[][] = [];
  await atEachStep(
    to.path,
    () => steps.push(readdirSync(to.path)),
    () => linkOrCopy(join(from.path, 'data'), join(to.path, 'data')),
  );
  assert.deepEqual(steps, [['data.tmp'], ['data']]);
  assert.equal(await readFile(join(to.path, 'data'), 'utf8'), 'all of it');
});
