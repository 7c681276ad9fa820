import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { DIRECTIVES } from '../../crds/directives.ts';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { eventually } from '../support/eventually.ts';
import { setUp, useNamespace } from '../support/fixture.ts';
import { ENGINES, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';

const namespace = useNamespace('policy');

/** Left to itself, the kubelet refreshes a mounted ConfigMap after 60 to 90 s. */
const BEFORE_THE_KUBELET_WOULD = { seconds: 25 };

const DEFAULTS = {
  appendonly: 'yes',
  save: '3600 1',
  rdbcompression: 'yes',
  rdbchecksum: 'yes',
  'stop-writes-on-bgsave-error': 'yes',
  appendfsync: 'everysec',
  'auto-aof-rewrite-percentage': '100',
  'auto-aof-rewrite-min-size': '67108864',
  'no-appendfsync-on-rewrite': 'no',
  'aof-rewrite-incremental-fsync': 'yes',
  'aof-use-rdb-preamble': 'yes',
  maxmemory: '0',
  'maxmemory-policy': 'noeviction',
  'notify-keyspace-events': '',
  timeout: '0',
};

/** Every field that applies live, away from its default. */
const TUNED_SPEC = {
  memory: { max: '96Mi', evictionPolicy: 'volatile-ttl' },
  persistence: {
    rdb: {
      save: [
        { seconds: 900, changes: 5 },
        { seconds: 300, changes: 10_000 },
      ],
      compression: false,
      stopWritesOnError: false,
    },
    aof: {
      appendfsync: 'no',
      rewrite: { percentage: 250, minSize: '1.5Gi' },
      fsyncDuringRewrite: false,
      incrementalFsync: false,
      rdbPreamble: false,
    },
  },
  config: { 'notify-keyspace-events': 'xE', timeout: 600 },
} satisfies Partial<SpecInput>;

const TUNED = {
  ...DEFAULTS,
  save: '900 5 300 10000',
  rdbcompression: 'no',
  'stop-writes-on-bgsave-error': 'no',
  appendfsync: 'no',
  'auto-aof-rewrite-percentage': '250',
  'auto-aof-rewrite-min-size': '1610612736',
  'no-appendfsync-on-rewrite': 'yes',
  'aof-rewrite-incremental-fsync': 'no',
  'aof-use-rdb-preamble': 'no',
  maxmemory: '100663296',
  'maxmemory-policy': 'volatile-ttl',
  'notify-keyspace-events': 'xE',
  timeout: '600',
};

const FORBIDDEN = [
  ['CONFIG', 'SET', 'appendonly', 'no'],
  ['SAVE'],
  ['SHUTDOWN', 'NOSAVE'],
  ['DEBUG', 'SLEEP', '0'],
  ['REPLICAOF', 'NO', 'ONE'],
  ['ACL', 'SETUSER', 'default', '+@all'],
];

async function assertRuns(instance: Instance, expected: Record<string, string>) {
  assert.deepEqual(await instance.service.config(...Object.keys(expected)), expected);
}

it('this spec reads back every directive that a field sets', () => {
  assert.deepEqual(
    DIRECTIVES.filter(({ name }) => !(name in DEFAULTS)),
    [],
  );
});

describe('the policy', { concurrency: true }, () => {
  for (const engine of ENGINES) {
    describe(`on ${engine}`, { concurrency: false }, () => {
      const instance = new Instance(namespace, engine);

      async function change(spec: Partial<SpecInput>) {
        await instance.apply({ engine, ...spec });
        await instance.settled(BEFORE_THE_KUBELET_WOULD);
      }

      setUp(namespace, async () => {
        await instance.apply({ engine });
        await instance.settled();
        await writeKeys(instance.service, 'key');
      });

      it('has safe defaults', async () => {
        assert.equal((await instance.service.info()).server_name ?? 'redis', engine);
        await assertRuns(instance, DEFAULTS);
      });

      it('changes every field live, and back again, with no restart', async () => {
        const runId = await instance.runId();
        await change(TUNED_SPEC);
        await assertRuns(instance, TUNED);
        await change({});
        await assertRuns(instance, DEFAULTS);
        assert.equal(await instance.runId(), runId);
      });

      it('holds against its clients', async () => {
        for (const command of FORBIDDEN) {
          await assert.rejects(instance.service.send(...command), /NOPERM|not allowed/, command.join(' '));
        }
        await assertRuns(instance, DEFAULTS);
      });

      it('restarts only the engine for a setting that needs it, and keeps the data', async () => {
        const [runId, incarnation] = [await instance.runId(), await instance.incarnation()];
        await writeKeys(instance.service, 'recent');
        await instance.apply({ engine, persistence: { rdb: { checksum: false } } });
        await instance.settled();

        await assertRuns(instance, { ...DEFAULTS, rdbchecksum: 'no' });
        assert.notEqual(await instance.runId(), runId);
        assert.deepEqual(await instance.incarnation(), incarnation);
        await assertKeys(instance.service, 'key');
        await assertKeys(instance.service, 'recent');
      });

      it('stays at the last good one while config is bad, even in a new pod', async () => {
        await instance.apply({ engine, ...TUNED_SPEC });
        await instance.settled();
        const runId = await instance.runId();

        await instance.apply({ engine, config: { 'lazyfree-lazy-expire': 'sometimes' } });
        const { message } = await instance.waitFor('PolicyApplied', 'False', { reason: 'InvalidConfig' });
        assert.match(message, /lazyfree-lazy-expire/);
        assert.equal((await instance.condition('Ready')).status, 'True');
        await assertRuns(instance, TUNED);
        assert.equal(await instance.runId(), runId);

        await namespace.deletePods([instance.podName]);
        await eventually('the next pod to serve', () => assertKeys(instance.service, 'key'));
        await assertRuns(instance, TUNED);
        await instance.waitFor('PolicyApplied', 'False', { reason: 'InvalidConfig' });

        await change({ config: { 'lazyfree-lazy-expire': 'no' } });
        await assertRuns(instance, { ...DEFAULTS, 'lazyfree-lazy-expire': 'no' });
      });
    });

    it(`rewrites the AOF on schedule, on ${engine}`, async () => {
      const instance = new Instance(namespace, `${engine}-scheduled`);
      await instance.apply({ engine });
      await instance.settled();
      await writeKeys(instance.service, 'key');
      const increments = async () =>
        Number(await instance.exec(['sh', '-c', 'cat /data/appendonlydir/*.incr.aof | wc -c']));
      assert.ok((await increments()) > 0);

      await instance.patch({ persistence: { aof: { rewrite: { schedule: '* * * * *' } } } });
      await eventually('the next minute to compact the log', async () => assert.equal(await increments(), 0), {
        intervalMs: 3000,
      });
      await assertKeys(instance.service, 'key');
    });
  }
});
