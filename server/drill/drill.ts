/** Rehearses a restore: the newest backup goes into a scratch engine, which listens on a Unix socket only. */
import { writeFile } from 'node:fs/promises';
import type { Order, Result } from '../../crds/jobs.ts';
import { findBackup, summaryOf } from '../backup/catalog.ts';
import { totalOf, type Manifest } from '../backup/manifest.ts';
import { markIfAllowed } from '../backup/marker.ts';
import { openBackup } from '../backup/open.ts';
import { describeRelease } from '../engine/binary.ts';
import { launch, textOf, untilLoaded, type Engine } from '../engine/launch.ts';
import { countOf, databasesOf } from '../engine/info.ts';
import { Failure } from '../jobs/failure.ts';
import type { Job } from '../jobs/job.ts';
import { inScratch, makeScratch } from '../jobs/scratch.ts';
import { formatBytes } from '../sizes.ts';
import { openStore } from '../store/open.ts';
import { layoutOf } from '../volume/layout.ts';
import { differenceFrom, type Loaded } from './judge.ts';

const LOAD_HOURS = 12;

export async function drill({ owner, store: address }: Extract<Order, { task: 'drill' }>, job: Job): Promise<Result> {
  const store = await openStore(address, job);
  const backup = await findBackup(store, { instance: owner.name, namespace: owner.namespace, orElsewhere: false });
  const { manifest } = backup;
  await using _marker = await markIfAllowed(store, backup.folder, job);
  const read = await openBackup(store, backup, job);
  await using scratch = await makeScratch(job.scratchDir);
  job.log.info({ id: manifest.id }, `Drilling with backup ${manifest.id}`);

  const started = performance.now();
  const { snapshot, legacyAof } = layoutOf(scratch.path);
  await inScratch(writeFile(manifest.method === 'RDB' ? snapshot : legacyAof, read()));
  const { loaded, servedAt } = await load(scratch.path, manifest, job);

  const difference = differenceFrom(manifest.contents, loaded);
  if (difference !== undefined) {
    const next = 'Take a new backup and drill again; do not rely on this one.';
    throw new Failure('DrillMismatch', `Backup ${manifest.id} does not match its manifest: ${difference}. ${next}`);
  }
  if (manifest.contents.margin === null) job.log.warn('The backup loads, but its manifest has no sure count of keys');
  const { keys } = totalOf(loaded.databases);
  return { outcome: 'drilled', backup: summaryOf(store, backup), keys, seconds: Math.round(servedAt - started) / 1000 };
}

async function load(dir: string, manifest: Manifest, job: Job): Promise<{ loaded: Loaded; servedAt: number }> {
  const engine = await launch({
    binary: job.engine,
    dir,
    runDir: dir,
    bind: '127.0.0.1',
    appendOnly: manifest.method === 'AOF',
    settings: { save: '', databases: String(manifest.engine.databases), 'auto-aof-rewrite-percentage': '0' },
    // The log of a failed load may quote keys and values.
    onLine: () => {},
  });
  try {
    const deadline = AbortSignal.timeout(LOAD_HOURS * 3_600_000);
    if (!(await untilLoaded(engine, AbortSignal.any([job.signal, deadline])))) {
      throw await loadFailure(engine, manifest, deadline.aborted);
    }
    const servedAt = performance.now();
    // One reply, so that a key that expires meanwhile is counted exactly once.
    const info = String(await engine.control.call('INFO', 'persistence', 'stats', 'keyspace'));
    const failures = countOf(info, 'unexpected_error_replies');
    if (failures > 0) {
      const what = `${failures} commands of backup ${manifest.id} failed as they were replayed, so a restore would refuse it`;
      throw new Failure('DrillLoadFailed', `${what}. Run BGREWRITEAOF, then take a new backup and drill again.`);
    }
    const expiredKeys = countOf(info, 'rdb_last_load_keys_expired') + countOf(info, 'expired_keys');
    const expiredFields = countOf(info, 'expired_subkeys') + countOf(info, 'expired_fields');
    return { loaded: { databases: databasesOf(info), expiredKeys, expiredFields }, servedAt };
  } finally {
    engine.process.kill();
    await engine.process.ended;
  }
}

async function loadFailure({ binary, process }: Engine, manifest: Manifest, timedOut: boolean): Promise<Failure> {
  const what = `${describeRelease(binary)} did not load backup ${manifest.id}`;
  const ending = await process.ended;
  if (timedOut) return new Failure('DrillLoadFailed', `${what} in ${LOAD_HOURS} hours. Check the Job's node.`);
  if (process.wasKilled) {
    const need = formatBytes(manifest.engine.usedMemory);
    return new Failure('DrillOutOfMemory', `${what}: it was killed. Give the drill more than ${need} of memory.`);
  }
  const warning = process.log.findLast((line) => line.includes(' # '));
  const said = warning === undefined ? '' : `, saying "${textOf(warning).replace(/'.*'/, "'…'")}"`;
  const next = `It was made by ${describeRelease(manifest.engine)}. Take a new backup and drill again.`;
  return new Failure('DrillLoadFailed', `${what}: it ${ending}${said}. ${next}`);
}
