import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MIB } from '../crds/quantity.ts';
import { allowedMemory } from './fork-memory.ts';
import { bufferLimits, memoryBudget } from './memory-budget.ts';

const LIMITS = [128, 160, 256, 512, 1000, 4096, 65_536].map((mebibytes) => mebibytes * MIB);
const SHARES = [0, 0.25, 0.5, 0.9, 0.96, 1];
const calm = { unbounded: 0, connections: 20 };

it('shares out exactly the limit, and leaves the data what it has always had', () => {
  for (const limit of LIMITS) {
    const budget = memoryBudget(limit);
    assert.equal(
      Object.values(budget).reduce((sum, part) => sum + part),
      limit,
    );
    assert.ok(budget.reserve > 0);
  }
  assert.deepEqual(
    LIMITS.map((limit) => memoryBudget(limit).data / MIB),
    [26, 40, 80, 188, 393, 1693, 27_498],
  );
});

it('fits the limit with every buffer full and every page copied', () => {
  for (const limit of LIMITS) {
    const { processes, reserve, data: most } = memoryBudget(limit);
    for (const maxMemory of [most, most / 2]) {
      for (const data of SHARES.map((share) => share * maxMemory)) {
        // A fork keeps what was flushed after it began.
        for (const forked of [undefined, data, maxMemory]) {
          const { clients = Infinity, replicas = Infinity } = bufferLimits(limit, maxMemory, { ...calm, data, forked });
          const total = processes + reserve + Math.max(maxMemory, data + clients) + (forked ?? 0) + replicas;
          assert.ok(total <= limit, JSON.stringify({ limit, maxMemory, data, forked, total }));
        }
      }
    }
  }
});

it('keeps clients below maxmemory up to 90% full, with a container limit or only memory.max', () => {
  for (const limit of LIMITS.slice(2)) {
    const maxMemory = memoryBudget(limit).data;
    for (const data of [0, 0.5, 0.9].map((share) => share * maxMemory)) {
      for (const known of [limit, undefined]) {
        assert.ok(data + Number(bufferLimits(known, maxMemory, { ...calm, data }).clients) < maxMemory);
      }
    }
  }
});

it('gives more to many connections and to a cache that evicts, but not to its subscribers', () => {
  const limitsOf = (use: object) => bufferLimits(512 * MIB, 188 * MIB, { ...calm, data: 175 * MIB, ...use });
  assert.equal(limitsOf({}).clients, 11.75 * MIB);
  assert.equal(limitsOf({ connections: 640 }).clients, 31.75 * MIB);
  assert.equal(limitsOf({ connections: 10_000 }).clients, 58.75 * MIB);
  const { clients, subscriber } = limitsOf({ isEvicting: true });
  assert.deepEqual([clients, subscriber], [47 * MIB, 11.75 * MIB]);
});

it('lends replicas nothing that the AOF buffer or a large memory.max has taken', () => {
  const { replicas } = memoryBudget(512 * MIB);
  const use = { ...calm, data: 170 * MIB };
  assert.ok(Number(bufferLimits(512 * MIB, 188 * MIB, use).replicas) > 4 * replicas);
  assert.equal(bufferLimits(512 * MIB, 188 * MIB, { ...use, unbounded: 150 * MIB }).replicas, replicas);
  assert.equal(bufferLimits(512 * MIB, 400 * MIB, use).replicas, replicas);
});

it('bounds only the replies to one client where there is no maximum at all', () => {
  assert.deepEqual(bufferLimits(undefined, 0, { ...calm, data: 0 }), { reply: 1024 * MIB });
});

it('gives the data over 70% of 4Gi with Throttle, and never less than without', () => {
  const budgets = LIMITS.map((limit) => memoryBudget(limit, 'Throttle'));
  assert.deepEqual(
    budgets.map(({ data }) => data / MIB),
    [26, 40, 96, 288, 654, 2976, 49_056],
  );
  assert.deepEqual(
    budgets.map((budget) => Object.values(budget).reduce((sum, part) => sum + part)),
    LIMITS,
  );
  assert.ok(budgets.every(({ fork }) => fork >= 26 * MIB));
});

it('leaves the reserve free with Throttle and every buffer full, so that a fork can finish while writes are paused', () => {
  for (const limit of LIMITS) {
    const { processes, reserve, data: maxMemory } = memoryBudget(limit, 'Throttle');
    for (const data of SHARES.map((share) => share * maxMemory)) {
      for (const forked of [undefined, data]) {
        const limits = bufferLimits(limit, maxMemory, { ...calm, data, forked }, 'Throttle');
        const { clients = Infinity, replicas = Infinity, value = Infinity } = limits;
        const total = processes + reserve + Math.max(maxMemory, data + clients) + replicas;
        assert.ok(total <= limit, JSON.stringify({ limit, data, forked, total }));
        assert.ok(processes + reserve + maxMemory + value <= limit, 'one more string does not fit');
      }
    }
  }
});

it('allows less data the more a fork copies, between the two defaults', () => {
  assert.deepEqual(
    [10, 20, 50, 100].map((percent) => allowedMemory(4096 * MIB, percent) / MIB),
    [2976, 2821, 2257, 1693],
  );
});
