import assert from 'node:assert/strict';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { it } from 'node:test';
import * as z from 'zod/mini';
import { formatDocument } from '../../../server/repository/archive/format/documents.ts';
import { HEAD_NAME } from '../../../server/repository/archive/format/names.ts';
import { Archiver, continuous } from '../support/archiver.ts';
import { writeNumbers } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';

const anyHead = z.looseObject({ engine: z.looseObject({}), through: z.number() });

it('keeps the fields that a later release added to a lineage that it goes on with', async () => {
  await using jobs = await Jobs.create();
  await using manager = await Manager.serve(continuous());
  await using archiver = await Archiver.beside(manager, jobs, { pace: { tick: 0.1 } });
  await archiver.caughtUp();
  await archiver.kill();
  const path = join(jobs.storeDir, (await jobs.files()).find((file) => file.endsWith(HEAD_NAME)) ?? '');
  const read = async () => anyHead.parse(JSON.parse((await readFile(path, 'utf8')).slice(9)));
  const before = await read();
  await writeFile(path, formatDocument(anyHead, { ...before, later: 1, engine: { ...before.engine, later: 2 } }));

  await archiver.start();
  await writeNumbers(manager, 1, 3);
  await archiver.caughtUp();
  const after = await read();
  assert.ok(after.through > before.through);
  assert.deepEqual([after['later'], after.engine['later']], [1, 2]);
});
