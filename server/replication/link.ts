import type { Control } from '../engine/control.ts';
import { countOf, fieldsOf } from '../engine/info.ts';
import { textOf, type Engine } from '../engine/launch.ts';

/** What INFO says about an engine's place in replication. */
export interface Link {
  /** Changes when the engine takes up the stream of another primary. */
  readonly streamId: string;
  readonly offset: number;
  readonly up: boolean;
  readonly loading: boolean;
  readonly receiving: boolean;
  /** The offset that each attached replica has confirmed, by the name that it announces. */
  readonly replicas: ReadonlyMap<string, number>;
  /** Differs from any earlier value if the data has changed since. */
  readonly changeMark: string;
  readonly saving: boolean;
  readonly saves: number;
  readonly lastSaveWorked: boolean;
  readonly unsavedChanges: number;
  readonly rewrites: number;
  /** The AOF is on and written, and no rewrite runs, waits or has failed. */
  readonly aofSettled: boolean;
  readonly aofFailing: boolean;
  readonly rewriteFailed: boolean;
  /** How many writes clients have been refused because this is a replica. */
  readonly refusedWrites: number;
}

const REPLICA_LINES = /\nslave\d+:ip=([^,]+),port=\d+,state=online,offset=(\d+)/g;

export async function readLink(control: Control): Promise<Link> {
  const text = String(await control.call('INFO', 'replication', 'persistence', 'errorstats'));
  const field = fieldsOf(text);
  const count = (name: string): number => countOf(text, name);
  const aofFailing = count('aof_enabled') === 0 || field('aof_last_write_status') === 'err';
  const rewriting = count('aof_rewrite_in_progress') + count('aof_rewrite_scheduled') > 0;
  return {
    streamId: field('master_replid') ?? '',
    offset: count('master_repl_offset'),
    up: field('master_link_status') === 'up',
    loading: count('loading') === 1,
    receiving: count('master_sync_in_progress') === 1,
    replicas: new Map(text.matchAll(REPLICA_LINES).map(([, name = '', offset]) => [name, Number(offset)])),
    changeMark: `${count('rdb_saves')}/${count('rdb_changes_since_last_save')}`,
    saving: count('rdb_bgsave_in_progress') === 1,
    saves: count('rdb_saves'),
    lastSaveWorked: field('rdb_last_bgsave_status') === 'ok',
    unsavedChanges: count('rdb_changes_since_last_save'),
    rewrites: count('aof_rewrites'),
    aofSettled: !aofFailing && !rewriting && field('aof_last_bgrewrite_status') === 'ok',
    aofFailing,
    rewriteFailed: field('aof_last_bgrewrite_status') === 'err',
    refusedWrites: Number(field('errorstat_READONLY')?.replace('count=', '') ?? 0),
  };
}

/** The engine's last warning about its link, as a sentence to append to another. Empty if there is none. */
export function lastWordsOnLink({ process }: Engine): string {
  const warning = process.log.findLast((line) => / # .*(master|primary|sync|replic)/i.test(line));
  return warning === undefined ? '' : ` The engine last said: ${textOf(warning)}`;
}
