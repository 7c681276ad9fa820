import type { EngineClient } from '../../engine/client.ts';
import { countOf, fieldsOf } from '../../engine/info.ts';
import { textOf, type Engine } from '../../engine/launch.ts';

/** What INFO says about an engine's place in replication. */
export interface ReplicationInfo {
  /** Changes when the engine takes up the stream of another primary. */
  readonly streamId: string;
  /** It went on from its place in the stream before, as opposed to starting from a full sync. */
  readonly resumed: boolean;
  readonly offset: number;
  readonly up: boolean;
  readonly loading: boolean;
  readonly receiving: boolean;
  /** The offset that each attached replica has confirmed, by the name that it announces. */
  readonly replicas: ReadonlyMap<string, number>;
  /** How many members have answered within `min-replicas-max-lag`. */
  readonly liveMembers: number;
  /** Clients that have attached as replicas and answered lately. The engine counts them for `min-replicas-to-write`. */
  readonly nonMembers: number;
  /** Differs from any earlier value if the data has changed since. */
  readonly changeMark: string;
  readonly saving: boolean;
  /** When the last snapshot was completed, in whole seconds. One that is aborted shows as no failure, but leaves this. */
  readonly savedAt: number;
  readonly lastSaveWorked: boolean;
  readonly unsavedChanges: number;
  readonly rewrites: number;
  /** The AOF is on and written, and no rewrite runs, waits or has failed. */
  readonly aofSettled: boolean;
  readonly aofFailing: boolean;
  /** Of the base and all increments. */
  readonly aofBytes: number;
  /** Bytes that the engine has yet to write to the AOF. */
  readonly aofBuffered: number;
  readonly rewriteFailed: boolean;
  /** How many writes clients have been refused because this is a replica. */
  readonly refusedWrites: number;
  /** How many they have been refused because of `min-replicas-to-write`. */
  readonly gatedWrites: number;
}

const REPLICA_LINES = /\nslave\d+:ip=([^,]+),port=(\d+),state=online,offset=(\d+),lag=(\d+)/g;
/** The engine's `min-replicas-max-lag`. */
const LIVE_SECONDS = 10;
/** Well short of that, so that a silent client is dropped from our count before the engine drops it from its own. */
const LATELY_SECONDS = 5;

function replicasOf(text: string): Pick<ReplicationInfo, 'replicas' | 'liveMembers' | 'nonMembers'> {
  const attached = Array.from(text.matchAll(REPLICA_LINES), ([, name = '', port, offset, lag]) => ({
    name,
    // Announcing a port takes REPLCONF, which clients may not run.
    isMember: port !== '0',
    offset: Number(offset),
    lag: Number(lag),
  }));
  const members = attached.filter(({ isMember }) => isMember);
  return {
    replicas: new Map(members.map(({ name, offset }) => [name, offset])),
    liveMembers: members.filter(({ lag }) => lag <= LIVE_SECONDS).length,
    nonMembers: attached.filter(({ isMember, lag }) => !isMember && lag <= LATELY_SECONDS).length,
  };
}

export async function readReplicationInfo(client: EngineClient): Promise<ReplicationInfo> {
  const text = String(await client.call('INFO', 'replication', 'persistence', 'errorstats'));
  const field = fieldsOf(text);
  const count = (name: string): number => countOf(text, name);
  const aofFailing = count('aof_enabled') === 0 || field('aof_last_write_status') === 'err';
  const rewriting = count('aof_rewrite_in_progress') + count('aof_rewrite_scheduled') > 0;
  return {
    streamId: field('master_replid') ?? '',
    resumed: field('second_repl_offset') !== '-1',
    offset: count('master_repl_offset'),
    up: field('master_link_status') === 'up',
    loading: count('loading') === 1,
    receiving: count('master_sync_in_progress') === 1,
    ...replicasOf(text),
    changeMark: `${count('rdb_saves')}/${count('rdb_changes_since_last_save')}`,
    saving: count('rdb_bgsave_in_progress') === 1,
    savedAt: count('rdb_last_save_time'),
    lastSaveWorked: field('rdb_last_bgsave_status') === 'ok',
    unsavedChanges: count('rdb_changes_since_last_save'),
    rewrites: count('aof_rewrites'),
    aofSettled: !aofFailing && !rewriting && field('aof_last_bgrewrite_status') === 'ok',
    aofFailing,
    aofBytes: count('aof_current_size'),
    aofBuffered: count('aof_buffer_length'),
    rewriteFailed: field('aof_last_bgrewrite_status') === 'err',
    refusedWrites: Number(field('errorstat_READONLY')?.replace('count=', '') ?? 0),
    gatedWrites: Number(field('errorstat_NOREPLICAS')?.replace('count=', '') ?? 0),
  };
}

/** After the primary has refused, Valkey 9 still reports a transfer for most of each second. */
export function isReceiving({ receiving }: Pick<ReplicationInfo, 'receiving'>, { process }: Engine): boolean {
  if (!receiving) return false;
  const last = process.log.findLast((line) => /REPLICA sync started|aborted replication with an error/.test(line));
  return last?.includes('aborted replication') !== true;
}

/** The engine's last warning about its link, as a sentence to append to another. Empty if there is none. */
export function lastLinkWarning({ process }: Engine): string {
  // Valkey 9's download thread follows the cause with lines that name none.
  const warning = process.log.findLast((line) => / # (?!.*bio thread).*(master|primary|sync|replic)/i.test(line));
  return warning === undefined ? '' : ` The engine last said: ${textOf(warning)}`;
}
