import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { Cli } from '../support/cli.ts';
import { images } from '../support/cluster.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { crash } from '../support/faults/container.ts';
import { freezeFork } from '../support/faults/fork.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { createInstance, ENGINES, type Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { throughNode } from '../support/load/stream.ts';

const namespace = useNamespace('pods', RESTRICTED);

const MiB = 2 ** 20;

/** How long the kubelet bears a container that fails its probes, and a little more. */
async function secondsToOutlastProbes(instance: Instance) {
  const [server] = (await instance.pod()).spec?.containers ?? [];
  const patience = [server?.startupProbe, server?.livenessProbe].map(
    (probe) => (probe?.initialDelaySeconds ?? 0) + (probe?.periodSeconds ?? 0) * (probe?.failureThreshold ?? 0),
  );
  return patience.reduce((sum, seconds) => sum + seconds) + 10;
}

async function isPodReady(instance: Instance) {
  return (await instance.pod()).status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True');
}

/** Of all its processes, with shared pages counted once. The engine's own figure for a fork is only a sample. */
async function memoryInUse(instance: Instance) {
  const rollups = await instance.exec(['sh', '-c', 'cat /proc/[0-9]*/smaps_rollup 2>/dev/null; true']);
  return rollups.matchAll(/^Pss_Anon:\s+(\d+) kB/gm).reduce((sum, [, kibibytes]) => sum + Number(kibibytes) * 1024, 0);
}

// The first two mostly wait, so the others run meanwhile.
describe('a pod', { concurrency: 3 }, () => {
  it('whose load outlasts the probes is not restarted, and not Ready until it serves', async () => {
    const instance = await createInstance(namespace, 'loading', { persistence: { mode: 'RDB' } });
    await writeKeys(instance.service, 'key', 100);
    const seconds = await secondsToOutlastProbes(instance);
    const microsecondsForEachKey = (seconds * 1e6) / 100;
    await instance.patch({ config: { 'key-load-delay': microsecondsForEachKey } });
    await instance.settled();

    await namespace.deletePods([instance.podName]);
    await instance.waitFor('Ready', 'False', { reason: 'Loading' });
    await instance.settled({ seconds: seconds + 90 });

    const { containerStatuses: [server] = [], conditions = [] } = (await instance.pod()).status ?? {};
    assert.equal(server?.restartCount, 0);
    const readyAt = Date.parse(String(conditions.find(({ type }) => type === 'Ready')?.lastTransitionTime));
    const waited = (readyAt - Date.parse(String(server.state?.running?.startedAt))) / 1000;
    assert.ok(waited >= seconds, `Ready after ${waited} s of a load that takes ${seconds} s`);
    await assertKeys(instance.service, 'key', 100);
  });

  it('whose script outlasts the probes is not restarted, and not Ready until it serves', async () => {
    // The limit keeps the script from taking a whole processor from the other specs.
    const instance = await createInstance(namespace, 'busy', { resources: { limits: { cpu: '250m' } } });
    const runId = await instance.runId();
    const seconds = await secondsToOutlastProbes(instance);
    const spin = "local stop = redis.call('TIME')[1] + ARGV[1]; while tonumber(redis.call('TIME')[1]) < stop do end";
    const run = await throughNode(instance, instance.podName);
    const shell = (command: readonly string[], input: string) => run(command, { input });
    const patient = new Cli(shell, '127.0.0.1', () => instance.password());

    async function watchAndKill() {
      await instance.waitFor('Ready', 'False', { reason: 'Busy' });
      await eventually('the kubelet to see it', async () => assert.equal(await isPodReady(instance), false));
      await consistently(seconds, async () => assert.equal(await isPodReady(instance), false));
      await instance.local.send('SCRIPT', 'KILL');
    }
    await Promise.all([assert.rejects(patient.send('EVAL', spin, 0, seconds + 90), /killed/), watchAndKill()]);

    await instance.settled();
    assert.equal(await instance.runId(), runId);
  });

  it('runs by default in a namespace that enforces restricted', async () => {
    const unrestricted = ['run', 'root', `--image=${images.valkey}`, '--dry-run=server'];
    await assert.rejects(namespace.kubectl(unrestricted), /violates PodSecurity "restricted/);

    const instance = await createInstance(namespace, 'default');
    await instance.waitFor('Durable');
    await writeKeys(instance.service, 'key');
    await assertKeys(instance.service, 'key');
  });

  it('runs as any user, with group 0 and a read-only root', async () => {
    const uid = 1_000_680_000;
    const securityContext = { runAsUser: uid, runAsGroup: 0, fsGroup: uid };
    const instance = await createInstance(namespace, 'any-user', { pod: { securityContext } });
    assert.match(await instance.exec(['id']), new RegExp(`^uid=${uid}\\b.* gid=0\\b`));
    await assert.rejects(instance.exec(['touch', '/var/tmp/file']), /Read-only file system/);
    await writeKeys(instance.service, 'key');

    await instance.patch({ pod: { securityContext: { runAsUser: uid + 1, fsGroup: uid + 1 } } });
    await instance.settled();
    assert.equal(await instance.exec(['id', '-u']), String(uid + 1));
    await assertKeys(instance.service, 'key');
    await writeKeys(instance.service, 'more');
  });

  it('takes no write on a volume that it cannot write, says why, and starts once it can', async () => {
    const instance = await createInstance(namespace, 'unwritable', { persistence: { aof: { appendfsync: 'always' } } });
    await writeKeys(instance.service, 'key');
    await instance.exec(['chmod', '-R', 'a-w', '/data/appendonlydir']);
    await crash(instance);

    const { message } = await instance.waitFor('Durable', 'False', { reason: 'VolumeNotWritable' });
    assert.match(message, /appendonlydir.*fsGroup/s);
    assert.equal((await instance.condition('Ready')).status, 'False');
    await assert.rejects(instance.local.send('SET', 'refused', 1), /Connection refused/);

    await instance.exec(['chmod', '-R', 'ug+w', '/data/appendonlydir']);
    await instance.settled();
    await assertKeys(instance.service, 'key');
  });

  for (const engine of ENGINES) {
    it(`with only a memory limit survives a save during which every key changes, on ${engine}`, async () => {
      const instance = await createInstance(namespace, `full-${engine}`, {
        engine,
        resources: { limits: { memory: '256Mi' } },
        config: { 'rdb-key-save-delay': 1 },
      });
      const { service } = instance;
      const runId = await instance.runId();
      const maxMemory = Number((await service.config('maxmemory')).maxmemory);
      assert.ok(maxMemory > 64 * MiB, `maxmemory is ${maxMemory}`);

      // Values smaller than a page, since a fork gives larger ones back as it saves them.
      const writeBlock =
        "for i = 1, 100 do redis.call('SET', ARGV[1] .. ':' .. i, string.rep(ARGV[2], 2000)) end return 1";
      const blocks = (count: number, letter: string) =>
        Array.from({ length: count }, (_, block) => ['EVAL', writeBlock, 0, block, letter]);
      await assert.rejects(service.batch(blocks(Math.ceil(maxMemory / 200_000) + 1, 'a')), /OOM command not allowed/);
      // A full engine refuses overwrites too, so make the least room that lets them in.
      const kept = Math.floor(Number(await service.send('DBSIZE')) / 100) - 10;
      const trim =
        "for b = ARGV[1], ARGV[1] + 10 do for i = 1, 100 do redis.call('DEL', b .. ':' .. i) end end return 1";
      await service.send('EVAL', trim, 0, kept);

      const save = () => eventually('a save to start after any rewrite', () => service.send('BGSAVE'));
      const thaw = await freezeFork(instance, 'snapshot', save);
      await service.batch(blocks(kept, 'b'));
      const peak = await memoryInUse(instance);
      assert.ok(peak > 2 * maxMemory, `the data is not in memory twice: ${peak} bytes for a maxmemory of ${maxMemory}`);
      await thaw();

      const info = await eventually('the save to end', async () => {
        const now = await service.info();
        assert.equal(now.rdb_bgsave_in_progress, '0');
        return now;
      });
      assert.equal(info.rdb_last_bgsave_status, 'ok');
      assert.equal(await instance.runId(), runId);
      assert.equal(await service.send('GET', `${kept - 1}:100`), 'b'.repeat(2000));
    });
  }

  it('warns of a memory.max that leaves no room for a fork', async () => {
    const resources = { limits: { memory: '256Mi' } };
    const instance = await createInstance(namespace, 'risky', { resources, memory: { max: '200Mi' } });
    const warning = async () =>
      (await instance.get()).status?.warnings?.find(({ reason }) => reason === 'NoMemoryForFork');
    assert.match((await warning())?.message ?? 'no warning', /resources\.limits\.memory/);
    assert.deepEqual(await instance.service.config('maxmemory'), { maxmemory: String(200 * MiB) });

    await instance.patch({ memory: { max: null } });
    await instance.settled();
    assert.equal(await warning(), undefined);
  });
});
