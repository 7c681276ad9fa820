import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmod, mkdtemp, open, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import type { Redis } from 'ioredis';
import { TRANSFER_ROUTES } from '../../../protocol/transfer.ts';
import { signal } from '../../../server/engine/process.ts';
import { fingerprint } from '../../../server/volume/fingerprint.ts';
import { ENGINES } from '../support/engines.ts';
import { ENDLESS_FORKS, holdFork } from '../support/forks.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { Manager } from '../support/manager.ts';
import { until } from '../support/until.ts';

const ALWAYS = { persistence: { aof: { appendfsync: 'always' } } } as const;

/** The reply to a slow script that ends in a write, and the exit code of the manager that is stopped meanwhile. */
async function pushWhileStopping(manager: Manager) {
  const script = `
    redis.log(redis.LOG_WARNING, 'script runs')
    local stop = os.clock() + 0.7
    while os.clock() < stop do end
    return redis.call('RPUSH', KEYS[1], 'last')`;
  const reply = (await manager.connect()).eval(script, 1, 'list');
  await until(() => Promise.resolve(manager.log.some((line) => line.includes('script runs'))), Boolean);
  return Promise.all([reply, manager.stop()]);
}

/** Disposing it kills the engine and its forks. */
async function engineOf(client: Redis) {
  const pid = Number(/process_id:(\d+)/.exec(await client.info('server'))?.[1]);
  return { pid, [Symbol.dispose]: () => signal(-pid, 'SIGKILL') };
}

/** A second pod on the same volume, once it says that it waits. */
async function waitingBeside(old: Manager, spec = {}, env = {}) {
  const next = await Manager.create({ ...ALWAYS, ...spec }, old.layout.root);
  try {
    await next.spawn(env);
    const { serving } = await next.until((report) => report.serving.ok || report.serving.reason === 'VolumeInUse');
    assert.equal(serving.reason, 'VolumeInUse');
    return next;
  } catch (error) {
    await next[Symbol.asyncDispose]();
    throw error;
  }
}

async function listOf(manager: Manager) {
  await manager.applied();
  return (await manager.connect()).lrange('list', 0, -1);
}

/** The environment of a manager whose `flock` is this shell script. */
async function withFlock(script: string) {
  const dir = await mkdtemp(join(tmpdir(), 'pkv-flock-'));
  await writeFile(join(dir, 'flock'), `#!/bin/sh\n${script}\n`);
  await chmod(join(dir, 'flock'), 0o755);
  return { env: { PATH: `${dir}:${process.env['PATH']}` }, [Symbol.asyncDispose]: () => rm(dir, { recursive: true }) };
}

describe('a second manager on a volume', { concurrency: 3 }, () => {
  for (const engine of ENGINES) {
    it(`has the write that ${engine} acknowledged as the first one stopped`, async () => {
      await using old = await Manager.serve({ ...ALWAYS, engine });
      await using next = await waitingBeside(old, { engine });
      assert.deepEqual(await pushWhileStopping(old), [1, 0]);
      assert.deepEqual(await listOf(next), ['last']);
      assert.deepEqual((await next.report()).incidents, []);
    });
  }

  it('reads and changes nothing while it waits, takes no restore, and stops when told to', async () => {
    await using old = await Manager.serve(ALWAYS);
    await old.frozen(async () => {
      const files = await fingerprint(old.layout);
      await using next = await waitingBeside(old);
      const { serving, volumeId, initialized } = await next.report();
      assert.match(serving.message, /old pod/);
      assert.deepEqual([volumeId, initialized], [undefined, undefined]);
      const upload = await next.fetch(TRANSFER_ROUTES.stage('r', 'aof'), { method: 'PUT', body: '*1\r\n' });
      assert.equal(upload.status, 503);
      assert.equal(await next.stop(), 0);
      assert.equal(await fingerprint(old.layout), files);
    });
  });

  it('waits for an engine that has outlived its manager', async () => {
    await using old = await Manager.serve(ALWAYS);
    const client = await old.connect();
    using engine = await engineOf(client);
    signal(old.pid ?? assert.fail(), 'SIGKILL');
    await old.ended();
    await using next = await waitingBeside(old);
    assert.equal(await client.rpush('list', 'last'), 1);
    engine[Symbol.dispose]();
    assert.deepEqual(await listOf(next), ['last']);
  });

  it('waits for a fork that has outlived its engine and its manager', async () => {
    await using old = await Manager.serve({ ...ALWAYS, config: ENDLESS_FORKS });
    const client = await old.connect();
    using engine = await engineOf(client);
    await client.rpush('list', 'last');
    await client.mset(Object.fromEntries(Array.from({ length: 100 }, (_, index) => [index, index])));
    await holdFork(old, 'snapshot', () => client.bgsave());
    for (const pid of [old.pid ?? assert.fail(), engine.pid]) signal(pid, 'SIGKILL');
    await old.ended();
    await using next = await waitingBeside(old);
    engine[Symbol.dispose]();
    assert.deepEqual(await listOf(next), ['last']);
  });

  it('waits although the lock file has been deleted', async () => {
    await using old = await Manager.serve(ALWAYS);
    await rm(join(old.layout.records, 'lock'), { force: true });
    await using next = await waitingBeside(old);
    assert.match((await next.report()).serving.message, /holds the lock/);
  });

  it('waits for the lock file alone, which is all that another node sees on NFS', async () => {
    await using old = await Manager.serve(ALWAYS);
    await old.stop();
    await using file = await open(join(old.layout.records, 'lock'), 'a');
    execFileSync('flock', ['--nonblock', '3'], { stdio: ['ignore', 'ignore', 'ignore', file.fd] });
    await using next = await waitingBeside(old);
    await file.close();
    await next.applied();
  });

  it('waits out a pod of a release that took no lock', async () => {
    await using cluster = await withFlock('exit 0');
    await using old = await Manager.create(ALWAYS);
    await old.spawn(cluster.env);
    await old.applied();
    await rm(join(old.layout.records, 'lock'), { force: true });
    await using next = await waitingBeside(old);
    assert.deepEqual(await pushWhileStopping(old), [1, 0]);
    assert.deepEqual(await listOf(next), ['last']);
  });

  it('waits out the first one on a file system without locks, and warns', async () => {
    await using cluster = await withFlock('echo "flock: 3: No locks available" >&2; exit 71');
    await using old = await Manager.create(ALWAYS);
    await old.spawn(cluster.env);
    const { warnings } = await old.applied();
    assert.match(warnings.find(({ reason }) => reason === 'VolumeNotLocked')?.message ?? '', /No locks available/);
    await using next = await waitingBeside(old, {}, cluster.env);
    assert.deepEqual(await pushWhileStopping(old), [1, 0]);
    assert.deepEqual(await listOf(next), ['last']);
  });
});

describe('a volume on which no lock file can be made', { skip: await LoopDisk.whyNot() }, () => {
  const spoilers = {
    DiskFull: (disk: LoopDisk) => disk.fill(),
    VolumeNotWritable: (disk: LoopDisk) => void execFileSync('mount', ['-o', 'remount,ro', disk.mount]),
  };
  for (const [reason, spoil] of Object.entries(spoilers)) {
    it(`is locked all the same, and halts with ${reason}`, async () => {
      await using disk = await LoopDisk.create();
      await spoil(disk);
      await using old = await Manager.create(ALWAYS, disk.mount);
      await old.spawn();
      const { durable, warnings } = await old.until(({ serving }) => serving.reason === 'Halted');
      assert.equal(durable.reason, reason);
      assert.ok(!warnings.some((warning) => warning.reason === 'VolumeNotLocked'));
      await using _next = await waitingBeside(old);
    });
  }
});
