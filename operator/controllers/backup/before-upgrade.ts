/** The backup that an upgrade waits for. The instance's status names it. */
import { NEVER_PRUNE } from '../../resources/identity.ts';
import { BACKUP } from '../../resources/jobs/kinds.ts';
import { isPaused } from '../../resources/persistentkv.ts';
import type { Step } from '../jobs/step.ts';
import type { Observation } from './observation.ts';

/** It has no owner, like every Backup: it must outlive the instance. */
export function decideUpgradeBackup({ instance, backups }: Observation): Step[] {
  const { phase, backup: name } = instance?.status?.versionChange ?? {};
  if (!instance || isPaused(instance) || phase !== 'BackingUp' || name === undefined) return [];
  if (backups.some(({ metadata }) => metadata.name === name)) return [];
  const metadata = { name, namespace: instance.metadata.namespace, annotations: NEVER_PRUNE };
  const object = { metadata, spec: { instance: instance.metadata.name } };
  return [{ verb: 'create', kind: BACKUP, object }];
}
