import { mkdtemp, rm, utimes } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Owner } from '../../../protocol/jobs.ts';
import { VolumeStore } from '../../../server/objectstore/volume.ts';
import type { Backup } from '../../../server/repository/backups/catalog.ts';
import { backupsKeyOf, foldersOf, MANIFEST_NAME, newId } from '../../../server/repository/backups/layout.ts';
import { formatManifest, type Manifest } from '../../../server/repository/backups/manifest.ts';
import { OWNER } from './jobs.ts';

const DATA = 'data';

/** A volume store with made-up backups, for tests that do not read the data. */
export class BackupFixtures implements AsyncDisposable {
  readonly store: VolumeStore;
  readonly #dir: string;

  private constructor(dir: string) {
    this.#dir = dir;
    this.store = new VolumeStore(dir);
  }

  static async create(): Promise<BackupFixtures> {
    return new BackupFixtures(await mkdtemp(join(tmpdir(), 'pkv-backups-')));
  }

  async add(
    hour: number,
    { owner = OWNER, keys = 1, name = 'hourly' }: { owner?: Owner; keys?: number; name?: string } = {},
  ): Promise<Backup> {
    const takenAt = new Date(Date.UTC(2026, 0, 1) + hour * 3_600_000);
    const id = newId(owner, takenAt);
    const manifest: Manifest = {
      format: 1,
      id,
      name,
      owner,
      jobUid: id,
      takenAt: takenAt.toISOString(),
      seconds: 1,
      method: 'RDB',
      engine: { name: 'valkey', version: '8.1.1', usedMemory: 0, databases: 16 },
      contents: { keys, keysWithTtl: 0, margin: 0 },
      plain: { bytes: 0, sha256: '' },
      stored: { file: 'data.rdb.zst', bytes: DATA.length, sha256: '' },
    };
    const backup = { folder: `${backupsKeyOf(owner)}/${id}`, manifest };
    await this.put(backup, manifest.stored.file, DATA);
    await this.put(backup, MANIFEST_NAME, formatManifest(manifest));
    return backup;
  }

  async put({ folder }: Backup, name: string, content: string | Buffer, minutesAgo = 0): Promise<void> {
    await this.store.write(`${folder}/${name}`, [Buffer.from(content)]);
    const time = new Date(Date.now() - minutesAgo * 60_000);
    await utimes(join(this.#dir, folder, name), time, time);
  }

  /** The keys of the folders that hold anything. */
  async folders(): Promise<Set<string>> {
    return new Set(foldersOf(await this.store.list('')).map(({ key }) => key));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return rm(this.#dir, { recursive: true, force: true });
  }
}
