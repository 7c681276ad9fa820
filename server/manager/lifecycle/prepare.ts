/** Everything between an untouched volume and files that the engine may load. */
import { randomUUID } from 'node:crypto';
import { constants } from 'node:fs';
import { access, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Finding } from '../../../protocol/manager.ts';
import { spaceOf } from '../../volume/space.ts';
import { messageOf } from '../../io/errors.ts';
import { clearStaleFiles, forgetUnfinishedImport, isUnused, settleSource } from '../persistence/source.ts';
import type { Recovery } from '../../recovery/request.ts';
import { removeTemporaryFiles } from '../../recovery/temporary.ts';
import { advanceSwap } from '../restore/swap.ts';
import { recoverFiles } from '../scanner/scanner.ts';
import { hasCode, isOutOfSpace, unlessMissing } from '../../io/files.ts';
import type { Layout } from '../../volume/layout.ts';
import type { Instance } from './instance.ts';

/** Why the engine may not start. */
export interface StartBlocker extends Finding {
  /** A `passing` one can go with no change to the files or the policy. An `unfilled` volume waits for its bootstrap. */
  readonly kind: 'lasting' | 'passing' | 'unfilled';
}

/** Checks and repairs the volume. `failedLoad` is the log of an engine that has just refused these files. */
export async function prepareVolume(
  instance: Instance,
  failedLoad?: readonly string[],
): Promise<StartBlocker | undefined> {
  try {
    try {
      return await prepare(instance, failedLoad);
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
      await instance.reserve.release();
      return await prepare(instance, failedLoad);
    }
  } catch (error) {
    return startBlockerOf(error, instance.layout);
  }
}

export function startBlockerOf(error: unknown, layout: Layout): StartBlocker {
  return { ...describeFailure(error, layout), kind: 'passing' };
}

async function prepare(
  instance: Instance,
  failedLoad: readonly string[] | undefined,
): Promise<StartBlocker | undefined> {
  const { options, layout, record, configSource, restores, statusStore } = instance;
  await checkWritable(layout);
  const { size, free } = await spaceOf(layout.root);
  statusStore.volume = { size, used: size - free, short: false };

  const unreadable = await record.load();
  if (unreadable) return { ...unreadable, kind: 'lasting' };
  await record.update({ id: record.state.id ?? randomUUID() });
  await reportUnsavedWrites(instance);
  await forgetUnfinishedImport(layout, record);

  if (!failedLoad) {
    await restores.begin();
    const swap = await advanceSwap(layout, record);
    if (swap) instance.loss.noteRestore();
    if (swap?.checked) return undefined;
  }
  const lost = await instance.loss.check();
  if (lost) return { ...lost, kind: 'lasting' };
  const { bootstrap } = configSource.policy;
  if (bootstrap !== undefined && options.isFirstPod && (await isUnused(layout, record))) {
    if (bootstrap.server === undefined) {
      return {
        kind: 'unfilled',
        reason: 'Bootstrapping',
        message: 'The new volume waits for the data of spec.bootstrap.',
      };
    }
    await record.update({ source: 'none', importing: true });
  }

  let source = await settleSource(layout, record, configSource.policy.mode);
  if (source !== 'none') {
    const recovery = await recover(instance, source, failedLoad);
    if (recovery.kind === 'halted') return { reason: recovery.reason, message: recovery.message, kind: 'lasting' };
    source = recovery.source;
  } else {
    await removeTemporaryFiles(layout);
  }
  await record.update({ source, writeError: undefined, sealedSizes: undefined });
  await clearStaleFiles(layout, source);
  return undefined;
}

function recover(
  instance: Instance,
  source: 'aof' | 'rdb',
  failedLoad: readonly string[] | undefined,
): Promise<Recovery> {
  const { layout, record, binary, configSource, log } = instance;
  const { writer, writeError, sealedSizes, swap } = record.state;
  // A restore that does not load whole is taken back.
  const onCorruption = swap ? 'Halt' : configSource.policy.onCorruption;
  const files = { root: layout.root, source, engine: binary, writer, sealedSizes };
  return recoverFiles({ ...files, onCorruption, hadWriteError: writeError === 'hole' }, failedLoad, {
    signal: instance.stopping,
    record: async (repair) => {
      log.warn({ reason: repair.reason }, repair.message);
      await record.addRepair(repair);
    },
  });
}

async function reportUnsavedWrites({ record, log }: Instance): Promise<void> {
  const { unsaved } = record.state;
  if (unsaved === undefined) return;
  const message = `The engine last stopped with acknowledged writes that were not on the disk, and they are lost. ${unsaved}`;
  log.warn(message);
  await record.addRepair({ key: 'unsaved', bytes: 0, reason: 'WritesLost', message });
  await record.update({ unsaved: undefined });
}

/** Fails now on what would otherwise fail at the first write or save. */
async function checkWritable(layout: Layout): Promise<void> {
  await access(layout.root, constants.R_OK | constants.W_OK | constants.X_OK);
  for (const dir of [layout.aofDir, layout.records]) {
    await unlessMissing(access(dir, constants.R_OK | constants.W_OK | constants.X_OK));
    for (const name of (await unlessMissing(readdir(dir))) ?? []) {
      const isWrittenInPlace = name.endsWith('.incr.aof') || dir === layout.records;
      await access(join(dir, name), isWrittenInPlace ? constants.R_OK | constants.W_OK : constants.R_OK);
    }
  }
}

function describeFailure(error: unknown, { root }: Layout): Finding {
  const cause = messageOf(error);
  if (isOutOfSpace(error)) {
    const message =
      'The disk is too full to get the data ready. Raise spec.storage.size, or delete other files from the ' +
      'volume; the engine then starts.';
    return { reason: 'DiskFull', message };
  }
  if (hasCode(error, 'EACCES', 'EPERM', 'EROFS')) {
    const message =
      `User ${process.getuid?.()} with groups ${process.getgroups?.().join(', ')} cannot write to ${root}: ${cause}. ` +
      'Set pod.securityContext.fsGroup or runAsUser to match the volume, and check that it is not read-only.';
    return { reason: 'VolumeNotWritable', message };
  }
  const message = `Cannot get the data in ${root} ready: ${cause}. Check the node's disk; deleting the pod mounts it anew.`;
  return { reason: 'VolumeError', message };
}

/** Changes whenever someone changes a data file or the record. */
export async function fingerprint(layout: Layout): Promise<string> {
  const parts: string[] = [];
  for (const dir of [layout.root, layout.aofDir, layout.records]) {
    for (const name of await readdir(dir).catch(() => [])) {
      const file = await stat(join(dir, name)).catch(() => undefined);
      parts.push(`${name} ${file?.size} ${file?.ctimeMs}`);
    }
  }
  return parts.join('\n');
}
