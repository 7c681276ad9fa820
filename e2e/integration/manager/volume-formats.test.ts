import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import * as z from 'zod/mini';
import { layoutOf } from '../../../server/volume/layout.ts';
import { RedundantFile } from '../../../server/volume/redundant-file.ts';
import { StateFile } from '../../../server/volume/state-file.ts';
import { contentOf } from '../support/content.ts';
import { Manager } from '../support/manager.ts';
import { CONTENT, copyOfVolume, VOLUMES } from '../support/released-volumes.ts';

async function lineOf(root: string) {
  const stored = await new RedundantFile(join(layoutOf(root).records, 'state')).read();
  return typeof stored === 'object' ? stored.line : assert.fail(stored);
}

describe('a volume of format 1', { concurrency: 2 }, () => {
  it('has every field of its state file read', async () => {
    for (const name of ['hybrid', 'rdb', 'member']) {
      const record = new StateFile(layoutOf(join(VOLUMES, name)));
      assert.equal(await record.load(), undefined);
      assert.deepEqual(record.state, JSON.parse(await lineOf(join(VOLUMES, name))));
    }
  });

  for (const name of ['hybrid', 'rdb']) {
    it(`opens whole from ${name}`, async () => {
      await using volume = await copyOfVolume(name);
      await using manager = await Manager.serve({}, volume.path);
      assert.deepEqual(await contentOf(manager), CONTENT);
    });
  }
});

it('halts on a volume of a later format, and leaves its state file alone', async () => {
  await using volume = await copyOfVolume('hybrid');
  const later = (await lineOf(volume.path)).replace('"format":1', '"format":2');
  await new RedundantFile(join(layoutOf(volume.path).records, 'state')).write(later);
  await using manager = await Manager.create({}, volume.path);
  await manager.spawn();
  const { durable } = await manager.until(({ serving }) => serving.reason === 'Halted');
  assert.equal(durable.reason, 'RecordTooNew');
  await manager.stop();
  assert.equal(await lineOf(volume.path), later);
});

describe('fields of a later release', () => {
  const fields = z.optional(z.looseObject({}));
  const recordSchema = z.looseObject({ writer: fields, policy: fields, membership: fields });
  const MAPS = new Set(['sealedSizes', 'directives', 'config', 'repairs']);

  function marked(value: unknown, name = ''): unknown {
    if (Array.isArray(value)) return value.map((item) => marked(item));
    if (typeof value !== 'object' || value === null) return value;
    const own = Object.fromEntries(Object.entries(value).map(([key, each]) => [key, marked(each, key)]));
    return MAPS.has(name) ? own : { ...own, later: { of: name } };
  }

  async function markedVolume(name: string) {
    const volume = await copyOfVolume(name);
    const stored = async () => recordSchema.parse(JSON.parse(await lineOf(volume.path)));
    await new RedundantFile(join(layoutOf(volume.path).records, 'state')).write(JSON.stringify(marked(await stored())));
    return Object.assign(volume, { state: await stored(), stored });
  }

  it('outlive a run of the manager, at every depth', async () => {
    await using volume = await markedVolume('hybrid');
    await using manager = await Manager.serve({}, volume.path);
    assert.equal(await manager.stop(), 0);
    const stored = await volume.stored();
    assert.notEqual(stored.policy?.revision, volume.state.policy?.revision);
    assert.deepEqual(
      [stored.later, stored.writer?.later, stored.policy?.later],
      [{ of: '' }, { of: 'writer' }, { of: 'policy' }],
    );
    for (const name of ['incidents', 'repairs', 'restores']) assert.deepEqual(stored[name], volume.state[name]);
  });

  it('stay in an object that is updated', async () => {
    await using volume = await markedVolume('member');
    const record = new StateFile(layoutOf(volume.path));
    await record.load();
    const position = { history: 'h', term: 9, offset: 1, kind: 'live' } as const;
    await record.updateMembership({ term: 9, position });
    assert.deepEqual((await volume.stored()).membership, {
      ...volume.state.membership,
      term: 9,
      position: { ...position, later: { of: 'position' } },
    });
    assert.equal('later' in position, false);
  });

  it('move with their object, and never pass to one that takes its place', async () => {
    await using volume = await markedVolume('hybrid');
    const record = new StateFile(layoutOf(volume.path));
    await record.load();
    const fresh = { id: 'new', startedAt: 1, reason: 'Restore', runs: [] };
    const undo = { dataset: {}, until: '2030-01-01T00:00:00Z' };
    const restores = [{ id: 'second', phase: 'Failed', message: '' }] as const;
    await record.updateLineage((lineage) => lineage && { ...fresh, fallback: { restore: 'r', lineage } });
    await record.update({ undo, restores: [...restores], writer: undefined });
    const stored = await volume.stored();
    assert.deepEqual(stored.lineage, { ...fresh, fallback: { restore: 'r', lineage: volume.state.lineage } });
    assert.deepEqual([stored.undo, stored.restores, stored.writer], [undo, restores, undefined]);
  });
});
