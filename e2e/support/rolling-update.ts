/** A rolling update, and what it costs the primaries. */
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { eventually } from './eventually.ts';
import type { Instance } from './instance.ts';
import { changePrimary, membersOf, primaryOf } from './members.ts';

const LABEL = 'rolled';
/** The engine logs one of these for each increase of `sync_full`, and of `total_forks`. */
const FULL_SYNC = /Full resync requested|Partial resynchronization not accepted|Unable to partial resync/;
const FORK = /Background .* started by pid/;

export interface Costs {
  readonly fullSyncs: number;
  readonly forks: number;
}

export async function costsSoFar(instance: Instance): Promise<Costs> {
  const info = await instance.service.info();
  return { fullSyncs: Number(info['sync_full']), forks: Number(info['total_forks']) };
}

function untilRolled(instance: Instance, value: string, pods: number): Promise<void> {
  const check = async (): Promise<void> => {
    const rolled = await instance.namespace.select('pod', `labelSelector=${LABEL}=${value}`);
    const { members = [], primary } = (await instance.get()).status ?? {};
    const ready = rolled.filter(({ status }) => status?.containerStatuses?.every((each) => each.ready));
    assert.equal(ready.length, pods);
    assert.ok(members.every(({ name, inSync }) => name === primary || inSync));
  };
  return eventually('every pod to be new and in sync', check, { intervalMs: 100, seconds: 300 });
}

/** Restarts every pod. The costs are those of the first primary and of its successor together. */
export async function rollEveryPod(instance: Instance): Promise<Costs & { readonly seconds: number }> {
  const [first, pods, value] = [await primaryOf(instance), await membersOf(instance), randomUUID()];
  // Its counters end with its pod, so its log must tell.
  const follow = ['logs', first, '--container=server', '--follow', `--since-time=${new Date().toISOString()}`];
  let seconds = NaN;
  const [log] = await Promise.all([
    instance.namespace.kubectl(follow, { seconds: 400 }),
    changePrimary(instance, async () => {
      const began = performance.now();
      await instance.patch({ pod: { labels: { [LABEL]: value } } });
      await untilRolled(instance, value, pods.length);
      seconds = (performance.now() - began) / 1000;
    }),
  ]);
  assert.match(log, /ready to exit/, 'The log of the first primary ends early.');
  const count = (pattern: RegExp): number => log.split('\n').filter((line) => pattern.test(line)).length;
  const successor = await costsSoFar(instance);
  return { seconds, fullSyncs: count(FULL_SYNC) + successor.fullSyncs, forks: count(FORK) + successor.forks };
}
