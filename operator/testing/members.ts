import type { Leadership, MemberStatus } from '../../crds/leadership.ts';
import type { Status } from '../../crds/status.ts';
import type { Member } from '../../protocol/replication.ts';
import type { PersistentKV } from '../resources/persistentkv.ts';
import { instanceOf } from './scenes.ts';

/** One of three members, which holds and has heard nothing for long. */
export function memberOf(fields: Partial<Member>): Member {
  return {
    podUid: 'pod-uid',
    engine: { name: 'valkey', version: '8.1.1' },
    run: 'first',
    stamp: 0,
    state: 'holding',
    history: 'h',
    term: 1,
    voters: ['kv-0', 'kv-1', 'kv-2'],
    silentMs: 8000,
    fenced: false,
    synced: false,
    leaving: false,
    restoring: false,
    hung: false,
    wantsRestart: false,
    ...fields,
  };
}

/** Three members, of which kv-1 is on record as in sync. */
export function replicated(primary: string, changes: Partial<Leadership> = {}, halted: string[] = []): PersistentKV {
  const pods = ['kv-0', 'kv-1', 'kv-2'];
  const leader = { pod: primary, run: 'run', term: 1 };
  const roleOf = (name: string): MemberStatus['role'] => (name === primary ? 'Primary' : 'Replica');
  const status: Status = {
    primary,
    conditions: [
      { type: 'Ready', status: 'True', reason: '', message: '', observedGeneration: 1, lastTransitionTime: '' },
    ],
    members: pods.map((name) => ({
      name,
      role: halted.includes(name) ? 'Halted' : roleOf(name),
    })),
    replication: { term: 1, revision: 1, voters: pods, inSync: ['kv-1'], leader, ...changes },
  };
  return { ...instanceOf({ instances: 3 }), status };
}
