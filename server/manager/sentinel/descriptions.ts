/** A view in the words of Sentinel. Clients parse every field, so those that nothing here measures are zero. */
import { createHash } from 'node:crypto';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import type { EngineRelease } from '../../../protocol/engine.ts';
import { MAX_LEASE_MS } from '../../../protocol/replication.ts';
import type { Reply } from './resp.ts';
import type { View } from './view.ts';

/** What Valkey says it is to clients that know only Redis. */
const VALKEY_AS_REDIS = '7.2.4';

export function runIdOf(name: string): string {
  return createHash('sha256').update(name).digest('hex').slice(0, 40);
}

type Fields = Readonly<Record<string, string | number>>;

function described(identity: Fields, details: Fields): Reply {
  const fields = {
    ...identity,
    'link-pending-commands': 0,
    'link-refcount': 1,
    'last-ping-sent': 0,
    'last-ok-ping-reply': 0,
    'last-ping-reply': 0,
    'down-after-milliseconds': MAX_LEASE_MS,
    ...details,
  };
  return { map: Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, String(value)])) };
}

export function describePrimary({ masterName, primary, port, isDown, epoch, replicas, sentinels }: View): Reply {
  return described(
    { name: masterName, ip: primary, port, runid: runIdOf(primary), flags: isDown ? 's_down,master' : 'master' },
    {
      'info-refresh': 0,
      'role-reported': 'master',
      'role-reported-time': 0,
      'config-epoch': epoch,
      'num-slaves': replicas.length,
      'num-other-sentinels': sentinels.length,
      quorum: Math.floor((sentinels.length + 1) / 2) + 1,
      'failover-timeout': 0,
      'parallel-syncs': Math.max(1, sentinels.length),
    },
  );
}

export function describeReplicas({ primary, port, replicas }: View): Reply[] {
  return replicas.map((host) =>
    described(
      { name: `${host}:${port}`, ip: host, port, runid: runIdOf(host), flags: 'slave' },
      {
        'info-refresh': 0,
        'role-reported': 'slave',
        'role-reported-time': 0,
        'master-link-down-time': 0,
        'master-link-status': 'ok',
        'master-host': primary,
        'master-port': port,
        'slave-priority': 100,
        'slave-repl-offset': 0,
        'replica-announced': 1,
      },
    ),
  );
}

export function describeSentinels({ sentinels }: View): Reply[] {
  return sentinels.map(({ pod, host }) =>
    described(
      { name: runIdOf(pod), ip: host, port: SENTINEL_PORT, runid: runIdOf(pod), flags: 'sentinel' },
      { 'last-hello-message': 0, 'voted-leader': '?', 'voted-leader-epoch': 0 },
    ),
  );
}

export interface ServerFacts {
  readonly engine: EngineRelease;
  readonly runId: string;
  readonly clients: number;
  readonly maxClients: number;
}

export function describeServer(view: View, facts: ServerFacts, wanted: readonly string[]): string {
  const { name, version } = facts.engine;
  const state = `name=${view.masterName},status=${view.isDown ? 'sdown' : 'ok'},address=${view.primary}:${view.port}`;
  const sections: Record<string, Fields> = {
    Server: {
      redis_version: name === 'redis' ? version : VALKEY_AS_REDIS,
      ...(name === 'valkey' && { server_name: name, valkey_version: version, server_mode: 'sentinel' }),
      redis_mode: 'sentinel',
      run_id: facts.runId,
      tcp_port: SENTINEL_PORT,
      uptime_in_seconds: Math.floor(process.uptime()),
    },
    Clients: { connected_clients: facts.clients, maxclients: facts.maxClients },
    Sentinel: {
      sentinel_masters: 1,
      sentinel_tilt: 0,
      sentinel_tilt_since_seconds: -1,
      sentinel_running_scripts: 0,
      sentinel_scripts_queue_length: 0,
      sentinel_simulate_failure_flags: 0,
      master0: `${state},slaves=${view.replicas.length},sentinels=${view.sentinels.length + 1}`,
    },
  };
  const names = wanted.map((each) => each.toLowerCase());
  const wantsAll = names.length === 0 || names.some((each) => ['all', 'default', 'everything'].includes(each));
  return Object.entries(sections)
    .filter(([title]) => wantsAll || names.includes(title.toLowerCase()))
    .map(([title, fields]) => [`# ${title}`, ...Object.entries(fields).map((pair) => pair.join(':')), ''].join('\r\n'))
    .join('\r\n');
}
