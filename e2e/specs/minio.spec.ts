/** Jobs and the archiver against a real MinIO, with keys that have only the manual's IAM policy. It all runs on this machine. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { installEngines } from '../../tools/engines.ts';
import { Archiver, continuous } from '../integration/support/archiver.ts';
import { assertNumbers, writeNoise, writeNumbers } from '../integration/support/data.ts';
import { Jobs, KEEP_ALL } from '../integration/support/jobs.ts';
import { Manager } from '../integration/support/manager.ts';
import { until } from '../integration/support/until.ts';
import { StoreProxy } from '../support/faults/store-proxy.ts';
import { documentedPolicy } from '../support/iam-policy.ts';
import { Minio } from '../support/minio.ts';

it(
  "works on MinIO with the manual's policy, and clears the upload of a killed archiver",
  { skip: Minio.whyNot() },
  async () => {
    await installEngines(() => {});
    await using minio = await Minio.serve();
    await using proxy = new StoreProxy(minio);
    await proxy.listen();
    await using jobs = await Jobs.create();
    jobs.store = proxy.address(minio.address().prefix);
    jobs.env = await minio.keysFor(documentedPolicy());
    await using source = await Manager.serve({});
    await writeNumbers(source, 1, 100);
    await writeNoise(await source.connect(), 9);

    const first = await jobs.backUp(source);
    const second = await jobs.backUp(source, { retention: { ...KEEP_ALL, last: 1 } });
    assert.deepEqual([second.removed, (await minio.keys()).length], [[first.backup.id], 2]);
    const outside = jobs.backupJobSpec(source, { store: proxy.address('elsewhere') });
    assert.equal((await jobs.fail(outside, source)).reason, 'StoreDenied');

    // A base has a random name, so nothing but its marker tells the next archiver of this upload.
    await (await source.connect()).bgrewriteaof();
    await until(
      async () => (await source.connect()).info('persistence'),
      (info) => /aof_rewrite_in_progress:0/.test(info),
    );
    await source.apply(continuous());
    const reached = Promise.withResolvers<void>();
    proxy.rule = ({ query }) => (query.has('partNumber') ? (reached.resolve(), 'noAnswer') : undefined);
    await using archiver = await Archiver.beside(source, jobs, { pace: { tick: 0.25 } });
    await Promise.race([reached.promise, archiver.ended()]);
    await archiver.kill();
    assert.deepEqual([await minio.storedUploads(), await minio.listedUploads('persistentkv/')], [1, 0]);

    proxy.rule = () => undefined;
    await archiver.start();
    await archiver.caughtUp();
    await until(
      () => minio.storedUploads(),
      (count) => count === 0,
    );
    await until(
      () => minio.keys(),
      (keys) => !keys.some((key) => key.endsWith('.pkv-upload')),
    );
    await using target = await Manager.serve({});
    await jobs.restore(target);
    await assertNumbers(target, 100);
  },
);
