/** What the status and the Events say about release lines. */
import type { VersionChange } from '../../../../crds/spec/version.ts';
import type { Status } from '../../../../crds/status.ts';
import { describeRelease } from '../../../../protocol/engine.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import type { EventSpec } from '../../../kube/events.ts';
import { availableLines } from '../../../resources/lines.ts';
import type { Observation } from '../observation.ts';

export const VERSION_UNAVAILABLE = 'VersionUnavailable';
export const CHANGING_VERSION = 'ChangingVersion';

function nameOfLine({ instance }: Observation, version: string): string {
  return describeRelease({ name: instance.spec.engine, version });
}

function noImage(seen: Observation, version: string): string {
  const available = availableLines(seen.defaults, seen.instance.spec.engine).join(', ');
  return `This installation has no image for ${nameOfLine(seen, version)}. It has ${available}.`;
}

function addImage({ instance }: Observation): string {
  return `add an image to the chart's engines.${instance.spec.engine}.lines`;
}

export function versionUnavailable(seen: Observation): Finding {
  const fact = noImage(seen, seen.instance.spec.version ?? '');
  return { reason: VERSION_UNAVAILABLE, message: `${fact} Set spec.version to one of these, or ${addImage(seen)}.` };
}

export function lineUnavailable(seen: Observation, line: string): Finding {
  const fact = `The data is from ${nameOfLine(seen, line)}. ${noImage(seen, line)}`;
  return { reason: VERSION_UNAVAILABLE, message: `${fact} Set spec.version to a later line, or ${addImage(seen)}.` };
}

export function downgradeRefused(seen: Observation, from: string, to: string): Finding {
  const { versionChange: last } = seen.instance.status ?? {};
  const [later, earlier] = [nameOfLine(seen, from), nameOfLine(seen, to)];
  const backup = last?.from === to && last.backup ? `backup ${last.backup}` : `a backup that ${earlier} wrote`;
  const wayBack = seen.instance.spec.standby
    ? 'To go back anyway, delete this standby and its claims, and create it again.'
    : `To go back anyway, and lose the writes since ${backup}, create a PersistentKVRestore of that backup.`;
  const message =
    `${earlier} cannot read the files that ${later} writes, so the pods stay as they are. Set spec.version back to ` +
    `"${from}". ${wayBack}`;
  return { reason: 'DowngradeRefused', message };
}

export function awaitingBackup(seen: Observation, { to, backup }: VersionChange): Finding {
  const { phase, message } = seen.upgradeBackup?.status ?? {};
  const upgrade = `The upgrade to ${nameOfLine(seen, to)}`;
  const advice = `To try again: kubectl delete pkvbackup ${backup}. To upgrade without a backup, remove spec.backup.`;
  if (phase !== 'Failed') {
    const why = phase === 'Pending' ? `, which has not started. ${message} ${advice}` : '.';
    return { reason: CHANGING_VERSION, message: `${upgrade} waits for backup ${backup}${why}` };
  }
  return {
    reason: 'UpgradeBackupFailed',
    message: `${upgrade} has not begun, because its backup failed. ${message} ${advice}`,
  };
}

export function changing(seen: Observation, line: string): Finding {
  return { reason: CHANGING_VERSION, message: `The pods restart on ${nameOfLine(seen, line)}.` };
}

export function versionEvents(before: Status | undefined, after: Status): EventSpec[] {
  const [last, change] = [before?.versionChange, after.versionChange];
  if (last && !change && last.phase !== 'Completed') {
    return [{ type: 'Normal', reason: 'VersionChangeCancelled', message: `The change to ${last.to} is called off.` }];
  }
  if (!change || (change.phase === last?.phase && change.to === last.to)) return [];
  const { from, to, backup } = change;
  switch (change.phase) {
    case 'BackingUp':
      return [];
    case 'Upgrading': {
      const started = `The upgrade from ${from} to ${to} has begun`;
      return backup === undefined && after.initialized
        ? [{ type: 'Warning', reason: 'UpgradeWithoutBackup', message: `${started}, with no backup to go back to.` }]
        : [
            {
              type: 'Normal',
              reason: 'UpgradeStarted',
              message: `${started}${backup ? `, after backup ${backup}` : ''}.`,
            },
          ];
    }
    case 'Downgrading':
      return [{ type: 'Normal', reason: 'DowngradeStarted', message: `All pods restart on ${to}.` }];
    case 'Completed':
      return [
        { type: 'Normal', reason: 'VersionChanged', message: `The release line has changed from ${from} to ${to}.` },
      ];
  }
}
