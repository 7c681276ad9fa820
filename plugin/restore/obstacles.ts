/**
 * Why a dry run of `restore` fails. The real run leaves these to the operator and the Job, which wait for a while and
 * see the whole store. What the plugin cannot confirm fails too, and says so.
 */
import { compareLines, lineOfRelease } from '../../crds/lines.ts';
import type { RestoreSpec } from '../../crds/restore.ts';
import { objectStoreOf } from '../../crds/spec/store.ts';
import { CLAIM, SECRET, type Kind } from '../../operator/kube/kinds.ts';
import type { Backup } from '../../operator/resources/jobs/kinds.ts';
import { ownStoreOf } from '../../operator/resources/jobs/store.ts';
import { jobResourcesOf } from '../../operator/resources/jobs/resources.ts';
import { isFromLaterLine } from '../../operator/resources/lines.ts';
import { shortagesFor, type NamespaceLimits } from '../../operator/resources/namespace-limits.ts';
import { isPaused, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { WINDOWS_SHOWN, type ArchiveReport } from '../../protocol/archive.ts';
import { describeRelease, parseRelease } from '../../protocol/engine.ts';
import { awaitsBootstrap } from '../../protocol/policy.ts';
import { isRestorable } from '../cluster/backups.ts';
import { hasServer, podsOf } from '../cluster/instances.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { namespaceLimitsOf } from '../cluster/limits.ts';
import { askPrimary } from '../cluster/tunnel.ts';
import { spansOf } from '../status/render.ts';
import { covers, parseTime } from './source.ts';
import { stallObstacleOf } from './stall.ts';

type Archive = Pick<ArchiveReport, 'reason' | 'message' | 'windows' | 'lastFlush'>;

export interface Attempt {
  readonly instance: PersistentKV;
  readonly spec: RestoreSpec;
  /** Those of the namespace. */
  readonly backups: readonly Backup[];
  /** From the primary, if it can be asked. */
  readonly archive: Archive | undefined;
}

/** From this line on, Redis writes formats that Valkey does not read. */
const FIRST_REDIS_TO_CONVERT = '7.4';
const UNCONFIRMED = 'Only a real restore reads the store, and it changes nothing if it finds no data.';

function timeObstacle(time: string, { windows = [] }: Archive): string | undefined {
  const at = parseTime(time);
  if (covers(windows, at)) return undefined;
  const listed = windows.length > 0 ? `You can restore ${spansOf(windows)}.` : 'The archive has no window yet.';
  const mayBeUnlisted = windows.length >= WINDOWS_SHOWN && at < Date.parse(windows[1]?.from ?? '');
  return mayBeUnlisted
    ? `${time} is older than the windows that are listed. ${listed} ${UNCONFIRMED}`
    : `No window covers ${time}. ${listed}`;
}

function flushObstacle({ reason, message, lastFlush }: Archive): string | undefined {
  if (reason !== 'Archiving') return `The last flush may not be in the archive yet. ${message}`;
  if (lastFlush === undefined) return `The primary did not say whether its archive holds a flush. ${UNCONFIRMED}`;
  return {
    found: undefined,
    none: 'The archive holds no FLUSHALL or FLUSHDB. Name a time, or a backup.',
    uncertain: 'The archive has a gap after its last flush, which may hide a later one. Name a time.',
  }[lastFlush];
}

function formatObstacle({ instance, spec, backups }: Attempt): string | undefined {
  const described = backups.find(({ metadata }) => metadata.name === spec.source.backup)?.status?.engine;
  const writer = parseRelease(described ?? '');
  if (instance.spec.engine !== 'valkey' || writer?.name !== 'redis') return laterLineObstacle(instance, described);
  if (compareLines(lineOfRelease(writer.version) ?? '0.0', FIRST_REDIS_TO_CONVERT) < 0) return undefined;
  return spec.convert
    ? 'Only a real restore finds what a conversion would lose. It changes nothing if you have not accepted that loss.'
    : `${describeRelease(writer)} wrote that backup, and Valkey cannot read it. Pass --convert.`;
}

function laterLineObstacle({ spec, status }: PersistentKV, writer: string | undefined): string | undefined {
  if (!isFromLaterLine(writer, spec.engine, status?.version)) return undefined;
  return `${writer} wrote that backup, and the line ${status?.version} cannot read it. Name an older one, or raise spec.version.`;
}

export function sourceObstacleOf(attempt: Attempt): string | undefined {
  const { instance, backups, archive } = attempt;
  const { source } = attempt.spec;
  const { name } = instance.metadata;
  // A named backup may be in another store, and a flush has an answer of its own.
  if (archive?.reason === 'ArchiveFailing' && (source.latest || source.time !== undefined)) {
    return `The archiver cannot use the store, so a restore may not reach it either. ${archive.message} ${UNCONFIRMED}`;
  }
  if (source.backup !== undefined) return formatObstacle(attempt);
  if (source.latest) {
    const hasBackup = backups.some((backup) => backup.spec.instance === name && isRestorable(backup));
    if (archive?.windows?.length) return undefined;
    if (hasBackup) return laterLineObstacle(instance, instance.status?.backup?.lastSuccess?.engine);
    return `No backup or archive of ${name} is known. ${UNCONFIRMED}`;
  }
  if (source.time === undefined && !source.beforeLastFlush) return undefined;
  if (!archive) {
    const earlier = objectStoreOf(instance.spec.backup?.store)
      ? ` Its store may hold one from earlier. ${UNCONFIRMED}`
      : '';
    return `${name} has no archive, which needs spec.backup.continuous.${earlier}`;
  }
  return source.time === undefined ? flushObstacle(archive) : timeObstacle(source.time, archive);
}

/** What the Job mounts or reads, and cannot start without. */
export function needsOf({ instance, spec, backups }: Attempt): { kind: Kind; name: string }[] {
  if (spec.source.undo) return [];
  const backup = backups.find(({ metadata }) => metadata.name === spec.source.backup)?.status;
  const { store, encryption } = backup ?? { store: ownStoreOf(instance), encryption: instance.spec.backup?.encryption };
  const needs: [Kind, string | undefined][] = [
    [SECRET, (spec.encryption ?? encryption)?.secretName],
    [SECRET, objectStoreOf(store)?.credentialsSecretName],
    [SECRET, objectStoreOf(store)?.caSecretName],
    [CLAIM, store?.volume?.claimName],
  ];
  return needs.flatMap(([kind, name]) => (name === undefined ? [] : [{ kind, name }]));
}

export function quotaObstacleOf({ spec }: PersistentKV, limits: NamespaceLimits): string | undefined {
  const shortages = shortagesFor(limits, jobResourcesOf('restore', spec, limits));
  if (shortages.length === 0) return undefined;
  return `The namespace's ResourceQuota has no room for the Job (${shortages.join(', ')}). Raise it, or stop other pods.`;
}

export async function obstacleOf(kubectl: Kubectl, attempt: Attempt): Promise<string | undefined> {
  const { instance } = attempt;
  const { name } = instance.metadata;
  if (isPaused(instance)) return `${name} is paused. Resume it first.`;
  if (awaitsBootstrap(instance.spec, instance.status)) return `${name} still waits for the data of spec.bootstrap.`;
  const report = await askPrimary(kubectl, instance);
  const obstacle = stallObstacleOf(report) ?? sourceObstacleOf(attempt);
  if (obstacle !== undefined) return obstacle;
  // A user may have the right to restore, and none to read pods or Secrets.
  const pods = await podsOf(kubectl, instance).catch(() => undefined);
  if (pods && !pods.some(hasServer)) return `No pod of ${name} is running.`;
  for (const need of needsOf(attempt)) {
    const get = ['get', '--ignore-not-found', '--output=name', '--', need.kind.plural, need.name];
    const found = await kubectl.run(get).catch(() => undefined);
    if (found?.trim() === '') return `It needs the ${need.kind.kind} ${need.name}, which does not exist.`;
  }
  return quotaObstacleOf(instance, await namespaceLimitsOf(kubectl));
}
