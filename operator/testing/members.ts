import type { Member } from '../../crds/replication.ts';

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
