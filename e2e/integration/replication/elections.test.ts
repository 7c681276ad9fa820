import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { PAUSED_ANNOTATION, PROMOTE_ANNOTATION, SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { StateFile } from '../../../server/volume/state-file.ts';
import { assertNumbers, infoOf, untilInfo, untilLogged, writeNumbers } from '../support/data.ts';
import { LinkProxy } from '../support/link-proxy.ts';
import type { Manager, PartialSpec } from '../support/manager.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

const nameOf = (member: Manager) => member.pod?.name ?? '';
const enginePid = async (member: Manager) => Number(await infoOf(await member.connect(), 'process_id'));
const eventually = (check: () => Promise<unknown>) => until(check, () => true);

async function confirmNumbers(primary: Manager, first: number, last: number, replicas: number) {
  await writeNumbers(primary, first, last);
  const client = await primary.connect();
  await client.set('confirmed', last);
  assert.equal(await client.wait(replicas, 20_000), replicas);
}

/** Resolves with the primary of a later term than the present one. */
async function nextPrimary(cluster: TestCluster, fault: () => Promise<unknown>) {
  const term = cluster.record?.term ?? 0;
  await fault();
  await cluster.until(({ record }) => record.leader !== undefined && record.term > term, 90);
  await eventually(async () => (await cluster.primary.connect()).set('probe', 'x'));
  return cluster.primary;
}

async function recordedOffset({ layout }: Manager) {
  const record = new StateFile(layout);
  await record.load();
  const { term = 0, offset = 0 } = record.state.membership?.position ?? {};
  return term > 0 ? offset : 0;
}

async function restart(member: Manager) {
  await member.kill();
  await member.spawn();
}

describe('elections among real engines', { concurrency: 4 }, () => {
  const SPECS: [string, PartialSpec][] = [
    ['valkey', { instances: 2 }],
    ['redis', { instances: 2, engine: 'redis' }],
    ['a snapshot', { instances: 2, persistence: { mode: 'RDB' } }],
  ];
  for (const [name, spec] of SPECS) {
    it(`keep a primary that restarts with writes that its replica lacks, on ${name}`, async () => {
      using links = new LinkProxy();
      await using cluster = await TestCluster.serve(spec, undefined, (each) => links.carry(each));
      const [first, second = assert.fail()] = [cluster.primary, ...cluster.replicas];
      await confirmNumbers(first, 1, 100, 1);
      links.stalled.add(nameOf(second));
      await writeNumbers(first, 101, 110);
      if (spec.persistence?.mode === 'RDB') {
        const client = await first.connect();
        const offset = Number(await infoOf(client, 'master_repl_offset'));
        await client.bgsave();
        await until(
          () => recordedOffset(first),
          (recorded) => recorded >= offset,
        );
      }

      const primary = await nextPrimary(cluster, async () => {
        // However long the restart takes on this machine, the operator finds the pod answering.
        await cluster.stopOperator();
        await restart(first);
        links.stalled.clear();
        await first.until(({ member }) => member?.volumeId !== undefined);
        cluster.startOperator();
      });
      await assertNumbers(primary, 110);
      assert.equal(cluster.record?.lastLoss?.reason, 'PrimaryRestarted');
      await cluster.settled();
      await assertNumbers(second, 110);
    });
  }

  it('keep a confirmed write when a lagging replica has attached to a new primary that is lost too', async () => {
    using links = new LinkProxy();
    await using cluster = await TestCluster.serve({ instances: 3 }, undefined, (each) => links.carry(each));
    const [old, current = assert.fail(), lagging = assert.fail()] = [cluster.primary, ...cluster.replicas];
    await confirmNumbers(old, 1, 100, 2);
    links.stalled.add(nameOf(lagging));
    await confirmNumbers(old, 101, 110, 1);
    await old.kill();
    await cluster.until(({ record }) => record.leader?.pod === nameOf(current));
    await cluster.until(({ peers }) => peers[2]?.answer?.state === 'replica');
    await untilInfo(await lagging.connect(), 'master_link_status', 'up');
    await cluster.until(() => true);

    const primary = await nextPrimary(cluster, async () => {
      await current.kill();
      links.stalled.clear();
      await old.spawn();
    });
    await assertNumbers(primary, 110);
  });

  it('end while the engine of one replica hangs, with the write that only it confirmed', async () => {
    using links = new LinkProxy();
    await using cluster = await TestCluster.serve({ instances: 3 }, undefined, (each) => links.carry(each));
    const [old, hung = assert.fail(), lagging = assert.fail()] = [cluster.primary, ...cluster.replicas];
    links.stalled.add(nameOf(lagging));
    await confirmNumbers(old, 1, 100, 1);
    await untilLogged(await hung.connect());
    process.kill(await enginePid(hung), 'SIGSTOP');

    const primary = await nextPrimary(cluster, async () => {
      await old.kill();
      links.stalled.clear();
      await cluster.until(({ record }) => record.election !== undefined);
      assert.equal(await hung.ended(), 1);
      await hung.spawn();
    });
    await assertNumbers(primary, 100);
    assert.equal(cluster.record?.lastLoss?.reason, 'Failover');
  });

  it('end while a script keeps one replica busy', async () => {
    await using cluster = await TestCluster.serve({ instances: 3 });
    const [old, busy = assert.fail()] = [cluster.primary, ...cluster.replicas];
    await confirmNumbers(old, 1, 100, 2);
    const script = (await busy.connect()).call('EVAL_RO', 'while true do end', '0').catch(String);
    await assertNumbers(await nextPrimary(cluster, () => old.kill()), 100);
    assert.match(String(await script), /killed/);
  });

  it('answer a forced promotion that cannot be obeyed, and obey one that can', async () => {
    await using cluster = await TestCluster.serve({ instances: 3 });
    const [old, away = assert.fail(), left = assert.fail()] = [cluster.primary, ...cluster.replicas];
    const force = async (member: Manager, outcome: string) => {
      const value = `${nameOf(member)}/${cluster.record?.term}`;
      cluster.annotate(PROMOTE_ANNOTATION, value);
      await cluster.until(
        ({ record }) => record.lastPromotion?.value === value && record.lastPromotion.outcome === outcome,
      );
    };
    await confirmNumbers(old, 1, 100, 2);
    await force(left, 'Refused');
    assert.equal(cluster.primary, old);

    await away.kill();
    await old.kill();
    await cluster.until(({ record }) => record.election !== undefined);
    await force(away, 'Waiting');
    await force(left, 'Promoted');
    await eventually(() => writeNumbers(left, 101, 101));
    await assertNumbers(left, 101);
    assert.equal(cluster.record?.lastLoss?.reason, 'ForcedPromotion');
  });

  it('give a paused instance its primary back after a restart, and hold a switchover until it is resumed', async () => {
    await using cluster = await TestCluster.serve({ instances: 2 });
    const first = cluster.primary;
    await confirmNumbers(first, 1, 100, 1);
    cluster.annotate(PAUSED_ANNOTATION, 'true');
    cluster.annotate(SWITCHOVER_ANNOTATION, 'any/1');
    const stopAndStart = () => first.stop().then(() => first.spawn());
    assert.equal(await nextPrimary(cluster, stopAndStart), first);
    assert.equal(cluster.record?.lastLoss, undefined);
    await cluster.settled();
    await assertNumbers(await nextPrimary(cluster, () => restart(first)), 100);
    await cluster.settled();
    assert.equal(cluster.record?.switchovers, undefined);

    cluster.annotate(PAUSED_ANNOTATION, 'false');
    await cluster.until(({ record }) => record.switchovers === 1);
  });
});
