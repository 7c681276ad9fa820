/** What "healthy" means. The checks for Argo CD and Flux are both written from this. */
import { HIBERNATED } from '../../crds/spec/hibernation.ts';
import type { ConditionType } from '../../crds/status.ts';
import { STANDBY } from '../../operator/controllers/persistentkv/standby/status.ts';
import { NOT_READY } from '../../operator/controllers/persistentkv/status/accepting.ts';
import { BOOTSTRAPPING } from '../../operator/controllers/persistentkv/status/bootstrapping.ts';
import { PASSING } from '../../operator/controllers/persistentkv/status/events.ts';
import { APPLYING } from '../../protocol/manager.ts';

/**
 * An instance is healthy when each of these that it has is True. The first that is not gives the message. BackedUp and
 * ObjectivesMet are left to the alerts: they can take a day to become True, and a sync cannot wait for that. So is
 * Standby, or a region that is lost would fail the syncs of the one that is left.
 */
export const CONDITIONS: readonly ConditionType[] = ['Ready', 'PolicyApplied', 'Accepting', 'Durable', 'Replicated'];

/** Durable is False in mode None, and Accepting on a standby, which is what the spec asks for. */
export const IGNORED_REASONS: readonly string[] = ['PersistenceOff', STANDBY];

/**
 * Reasons of PolicyApplied with which an edit is about to take effect. It may be the cure, so a fault does not yet fail
 * its sync. A pod with no engine also says Applying, for as long as it has none: that counts only while it is Ready.
 */
export const EDIT_UNDER_WAY = { always: 'Restarting', whileReady: APPLYING } as const;

/** The reasons that usually end by themselves. Any other reason of a False condition fails a sync. */
export const TEMPORARY_REASONS: readonly string[] = [
  ...PASSING,
  BOOTSTRAPPING,
  HIBERNATED,
  'Restoring',
  'VolumeInUse',
  'WaitingForDeletion',
  // Ready and Replicated say whether these two will last.
  NOT_READY,
  'TooFewReplicas',
  // Another controller may be about to supply the node, the volume or the Secret.
  'Unschedulable',
  'FailedScheduling',
  'ProvisioningFailed',
  'FailedAttachVolume',
  'FailedMount',
  'PasswordMissing',
  'CertificateMissing',
];
