import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { mkdtempDisposable, readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { generateIdentity } from 'age-encryption';
import { parseDocument } from 'yaml';
import { EXAMPLES } from '../../tools/checkout.ts';
import { startClientPod } from '../support/client-pod.ts';
import { eventually } from '../support/eventually.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { changePrimary, regrouped } from '../support/members.ts';
import { Plugin } from '../support/plugin.ts';
import { NEEDS_S3, newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';
import { SLOW_TIMEOUT, SLOW_TIMINGS } from '../support/timings.ts';

const namespace = useNamespace('examples', RESTRICTED);

// kernel.yaml changes the nodes, so kernel.spec.ts applies it. production.yaml needs a bucket.
const APPLIED_ELSEWHERE = new Set(['kernel.yaml', 'production.yaml']);
const files = readdirSync(EXAMPLES).filter((file) => file.endsWith('.yaml') && !APPLIED_ELSEWHERE.has(file));

/** As the example's comment says: with a bucket of one's own, and the two Secrets. */
async function applyProduction(): Promise<Instance> {
  const example = parseDocument(await readFile(join(EXAMPLES, 'production.yaml'), 'utf8'));
  example.setIn(['spec', 'backup', 'store', 's3'], newS3Store());
  example.setIn(['spec', 'replication', 'failoverTimeout'], SLOW_TIMEOUT);
  const identity = await generateIdentity();
  await Promise.all([
    startS3(),
    startClientPod(namespace),
    namespace.applySecret('s3', S3_KEYS),
    namespace.applySecret('age-keys', { 'age.key': identity }),
  ]);
  await namespace.apply(example.toString());
  return new Instance(namespace, 'orders');
}

describe('examples/', { concurrency: 3 }, () => {
  it('production.yaml is safe after its first backup, and keeps its data', NEEDS_S3, async () => {
    await using folder = await mkdtempDisposable(join(tmpdir(), 'examples-'));
    const pkv = new Plugin(folder.path, namespace);
    const [orders] = await Promise.all([applyProduction(), pkv.install()]);
    await regrouped(orders);
    await writeKeys(orders.service, 'key');

    await pkv.succeeds('backup orders');
    await eventually('a window in the archive', async () => assert.ok((await orders.get()).status?.archive?.windows));
    await pkv.succeeds('drill orders');
    await orders.waitFor('BackedUp');
    await orders.waitFor('ObjectivesMet');
    assert.match(await pkv.succeeds('status orders --check'), /the data is safe/);
    await pkv.fails('restore orders --time 2020-01-01T00:00:00Z --dry-run', /No window covers 2020/);
    await pkv.fails('restore orders --before-last-flush --dry-run', /holds no FLUSHALL/);
    const [window] = (await orders.get()).status?.archive?.windows ?? [];
    await pkv.succeeds(`restore orders --time ${window?.from} --dry-run`);

    await changePrimary(orders, (primary) => namespace.deletePods([primary]));
    await assertKeys(orders.service, 'key');
  });

  for (const file of files) {
    it(`${file} gives a server that keeps its data`, async () => {
      const applied = await namespace.kubectl(['apply', '--filename', join(EXAMPLES, file), '--output=name']);
      const name = /^persistentkv\.persistentkv\.io\/(.+)$/m.exec(applied)?.[1];
      assert.ok(name, applied);
      const instance = new Instance(namespace, name);
      if ((await instance.get()).spec.instances > 1) await instance.patch(SLOW_TIMINGS);
      await instance.settled();
      await instance.waitFor('Durable');

      await writeKeys(instance.service, 'key');
      await instance.restart();
      await assertKeys(instance.service, 'key');
    });
  }
});
