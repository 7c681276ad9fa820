import { join } from 'node:path';

export const SNAPSHOT_NAME = 'dump.rdb';
export const AOF_DIR_NAME = 'appendonlydir';
export const AOF_NAME = 'appendonly.aof';

/** The paths on a data volume. The engine's files keep their usual names, so a bare engine can open the volume. */
export interface Layout {
  readonly root: string;
  readonly snapshot: string;
  readonly aofDir: string;
  readonly manifest: string;
  /** The single AOF file of Redis 6 and older. */
  readonly legacyAof: string;
  /** The manager's own files. */
  readonly records: string;
  readonly quarantine: string;
  /** Data on its way in by a restore, and the data that the last one replaced. */
  readonly restore: string;
}

export function layoutOf(root: string): Layout {
  return {
    root,
    snapshot: join(root, SNAPSHOT_NAME),
    aofDir: join(root, AOF_DIR_NAME),
    manifest: join(root, AOF_DIR_NAME, `${AOF_NAME}.manifest`),
    legacyAof: join(root, AOF_NAME),
    records: join(root, 'persistentkv'),
    quarantine: join(root, 'quarantine'),
    restore: join(root, 'restore'),
  };
}

export function incrementNameOf(seq: number): string {
  return `${AOF_NAME}.${seq}.incr.aof`;
}

export function incrementSeq(name: string): number | undefined {
  const seq = /^appendonly\.aof\.([1-9]\d{0,14})\.incr\.aof$/.exec(name)?.[1];
  return seq === undefined ? undefined : Number(seq);
}

/** Where increments that a rewrite has replaced wait until they are shipped. */
export function heldDirOf({ root }: Layout): string {
  return join(root, 'unshipped');
}
