import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { MiB } from '../../../server/io/sizes.ts';
import { infoOf, settingOf } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager, type PartialSpec } from '../support/manager.ts';
import { scrapeUntil } from '../support/scrape.ts';
import { fillTo, StalledClients } from '../support/stall.ts';
import { until } from '../support/until.ts';

const VALUE = 'x'.repeat(100_000);
const resources = { limits: { memory: '256Mi' } };
const MAXMEMORY = 80 * MiB;

/** How each kind begins. It then sends large commands itself, unless another client's are to reach it. */
const STALLS: Record<string, { count: number; begin: string[][]; other?: string[] }> = {
  subscribers: { count: 16, begin: [['SUBSCRIBE', 'news']], other: ['PUBLISH', 'news'] },
  monitors: { count: 2, begin: [['MONITOR']], other: ['ECHO'] },
  'clients that read no reply': { count: 16, begin: [] },
  'transactions with no end': { count: 4, begin: [['MULTI']] },
  'commands behind a blocked one': { count: 4, begin: [['BLPOP', 'nothing', '0']] },
  'clients that ask to be spared': { count: 16, begin: [['CLIENT', 'NO-EVICT', 'on']] },
};

/** A new revision is reported only by a pass that began after it, and so has seen the data as it is now. */
let passes = 0;
const nextPass = (manager: Manager, spec: PartialSpec) =>
  manager.apply({ ...spec, config: { ...spec.config, 'slowlog-max-len': ++passes } });

for (const engine of ENGINES) {
  describe(`client buffers on ${engine}`, { concurrency: 2 }, () => {
    const base = { engine, resources, persistence: { mode: 'None' } } as const;

    for (const [share, evictionPolicy] of [
      [0.5, 'noeviction'],
      [0.9, 'allkeys-lru'],
    ] as const) {
      it(`drops whoever stalls, at no key and no write, when ${share * 100}% full with ${evictionPolicy}`, async () => {
        const spec = { ...base, memory: { evictionPolicy } };
        await using manager = await Manager.serve(spec);
        const client = await manager.connect();
        const keys = await fillTo(client, share);
        await nextPass(manager, spec);

        for (const [kind, { count, begin, other }] of Object.entries(STALLS)) {
          using stalled = await StalledClients.open(manager, count, ...begin);
          for (let left = count, sent = 0; left > 0; left = await stalled.connected()) {
            assert.ok(sent < MAXMEMORY, `${left} ${kind} are still connected`);
            const values = Array<string>(Math.ceil(16 / left)).fill(VALUE);
            const [name = '', ...args] = other ?? [];
            if (other) await Promise.all(values.map((value) => client.call(name, ...args, value)));
            else await stalled.send(...values.map((value) => ['ECHO', value]));
            sent += values.length * VALUE.length;
            const [, size] = await Promise.all([assert.doesNotReject(client.incr('writes'), kind), client.dbsize()]);
            assert.equal(size, keys + 1, kind);
          }
        }
        await assert.rejects((await manager.connect()).mget(Array<string>(30_000).fill('0:1')), /Connection is closed/);
        assert.ok(Number(await infoOf(client, 'used_memory_peak')) < MAXMEMORY * 1.05);
        assert.equal(await infoOf(client, 'evicted_keys'), '0');

        const dropped = Object.values(STALLS).reduce((sum, { count }) => sum + count, 1);
        await scrapeUntil(
          manager,
          (scrape) => Number(scrape['persistentkv_dropped_connections_total{kind="client"}']) >= dropped,
        );
        await manager.until(({ warnings }) => warnings.some(({ reason }) => reason === 'ClientsDropped'));
      });
    }

    it('keeps the maximum that a full instance has, and serves large values and many connections', async () => {
      // Only the filling expires. The engine's LRU clock counts seconds, so allkeys-lru could evict the large value.
      const spec = { ...base, memory: { evictionPolicy: 'volatile-lru' } } as const;
      await using manager = await Manager.serve(spec);
      const client = await manager.connect();
      assert.equal(await settingOf(client, 'maxmemory'), String(MAXMEMORY));
      const roundTrip = async (bytes: number) => {
        const own = await manager.connect();
        await own.set('large', Buffer.alloc(bytes));
        await nextPass(manager, spec);
        assert.equal((await own.getdelBuffer('large'))?.length, bytes);
        await own.quit();
      };
      // The clients then have 44 MiB, and a value needs two and a half times its size.
      await roundTrip(16 * MiB);
      await assert.rejects(client.setrange('sparse', 400 * MiB, 'x'), /exceeds maximum allowed size/);

      await fillTo(client, 0.99);
      await nextPass(manager, spec);
      await roundTrip(7 * MiB);
      const others = await Promise.all(Array.from({ length: 200 }, () => manager.connect()));
      await Promise.all(others.map((other) => other.set('shared', 'v'.repeat(10_000))));
      for (const [at, other] of others.slice(0, 8).entries()) await other.set(`large:${at}`, Buffer.alloc(1_000_000));
      assert.equal(await infoOf(client, 'evicted_clients'), '0');
    });

    it('obeys spec.config, warns where it breaks the budget, and takes over again once it is removed', async () => {
      await using manager = await Manager.serve(base);
      const client = await manager.connect();
      const names = ['maxmemory-clients', 'client-output-buffer-limit', 'repl-backlog-size', 'proto-max-bulk-len'];
      const settings = () => Promise.all(names.map((name) => settingOf(client, name)));
      const warningWith = async (config: PartialSpec['config']) =>
        (await manager.apply({ ...base, config })).warnings.find(({ reason }) => reason === 'BuffersExceedMemory');
      const derived = await settings();

      const warning = await warningWith({
        'maxmemory-clients': 0,
        'client-output-buffer-limit': 'replica 1gb 0 0',
        'repl-backlog-size': '20mb',
        'proto-max-bulk-len': '2mb',
      });
      const output = `normal 0 0 0 slave ${1024 * MiB} 0 0 pubsub ${32 * MiB} ${8 * MiB} 60`;
      assert.deepEqual(await settings(), ['0', output, String(20 * MiB), String(2 * MiB)]);
      assert.match(warning?.message ?? '', /maxmemory-clients.*client-output-buffer-limit.*replica/);
      assert.equal(await client.client('NO-EVICT', 'ON'), 'OK');

      assert.equal(await warningWith({ 'client-output-buffer-limit': 'pubsub 70mb 0 0' }), undefined);
      assert.equal(await settingOf(client, 'maxmemory-clients'), String(70 * MiB));
      assert.equal(await warningWith({}), undefined);
      assert.deepEqual(await settings(), derived);
    });

    it("never drops the manager's own connections", async () => {
      await using manager = await Manager.serve({ ...base, config: { 'maxmemory-clients': '128kb' } });
      await scrapeUntil(manager, (scrape) => scrape['redis_up'] === 1);
      const client = await manager.connect();
      await client.client('NO-EVICT', 'ON');
      const managers = async () =>
        String(await client.client('LIST'))
          .match(/^id=\d+(?=.* flags=\w*U)/gm)
          ?.toSorted();
      const before = await managers();
      assert.equal(before?.length, 2);
      // The engine drops the largest first, and among equals the oldest.
      await Promise.allSettled(Array.from({ length: 200 }, async () => (await manager.connect()).ping()));
      await until(
        () => infoOf(client, 'evicted_clients'),
        (count) => Number(count) > 20,
      );
      assert.deepEqual(await managers(), before);
    });
  });
}
