import { PAUSED_ANNOTATION } from '../../../../crds/names.ts';
import { gapRiskOf } from '../../../../protocol/archive.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { nameOf } from '../../../resources/identity.ts';
import { DATA_RESTORED, replacementWarning, restoredWarning, VOLUME_REPLACED } from '../data-loss/warnings.ts';
import { podNameOf } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { sentinelNamesWarning } from '../sentinel/status.ts';
import { LOGIN_UNUSABLE, standbyLoginOf } from '../standby/login.ts';
import { certificateNameWarning } from '../tls/status.ts';
import { VERSION_CHECKS } from '../version/status.ts';
import { ANNOTATION_CHECKS } from './annotations.ts';
import { ARCHIVE_GAP, gapWarning } from './archive-gaps.ts';
import { archiveStatusOf, sharedArchiveWarning } from './archive.ts';
import { throttlePendingWarning } from './memory.ts';
import { growthOf, type Outcome } from './outcome.ts';
import { POLICY_CHECKS } from './policy-warnings.ts';
import { minReplicasWarning, sharedNodeWarning } from './replicated.ts';
import { BACKUPS_HELD, holdWarning } from './retention.ts';

/** The operator's own warnings, each giving its message or nothing. */
const CHECKS: Readonly<Record<string, (outcome: Outcome) => string | undefined>> = {
  ...Object.fromEntries(
    Object.entries(POLICY_CHECKS).map(([reason, check]) => [reason, ({ seen }: Outcome) => check(seen.instance.spec)]),
  ),
  ...Object.fromEntries(
    Object.entries(ANNOTATION_CHECKS).map(([reason, check]) => [reason, ({ seen }: Outcome) => check(seen)]),
  ),
  ...VERSION_CHECKS,
  [VOLUME_REPLACED]: ({ seen }) => replacementWarning(seen),
  [DATA_RESTORED]: ({ seen }) => restoredWarning(seen),
  [BACKUPS_HELD]: ({ seen }) => holdWarning(seen),
  [ARCHIVE_GAP]: ({ seen }) => gapWarning(archiveStatusOf(seen), seen.now),
  ArchiveShared: ({ seen }) => sharedArchiveWarning(seen),
  // It does not wait for the archive, because the new spec may be what mends that.
  RolloutLeavesArchiveGap({ seen, plan }) {
    if (!seen.instance.status?.replication || !('why' in plan.restart)) return undefined;
    const risk = gapRiskOf('The rolling update ends with a switchover, which', archiveStatusOf(seen));
    return risk && `${risk} To hold the update, set the annotation ${PAUSED_ANNOTATION} to "true".`;
  },
  [LOGIN_UNUSABLE]: ({ seen }) => standbyLoginOf(seen).problem,
  MembersShareNode: ({ seen }) => sharedNodeWarning(seen),
  MinReplicasPending: ({ seen }) => minReplicasWarning(seen),
  ThrottlePending: ({ seen }) => throttlePendingWarning(seen),
  CertificateNameMismatch: certificateNameWarning,
  SentinelNamesMissing: sentinelNamesWarning,
  UpdatePending({ seen, plan }) {
    if (plan.restart.kind !== 'Deferred') return undefined;
    const command = `kubectl rollout restart statefulset/${nameOf('statefulSet', seen.instance)}`;
    return `An update from the operator waits for the pod's next restart. To apply it now: ${command}`;
  },
  AutoGrowLimitReached(outcome) {
    if (growthOf(outcome).kind !== 'AtLimit') return undefined;
    const limit = outcome.seen.instance.spec.storage.autoGrow?.limit;
    return `The volume is filling, and has reached spec.storage.autoGrow.limit (${limit}). Raise it, or delete data.`;
  },
  AutoGrowRefused(outcome) {
    const growth = growthOf(outcome);
    if (growth.kind !== 'Refused' || growth.growthCause !== 'autoGrow') return undefined;
    const claim = outcome.plan.growing?.metadata.name;
    return `Claim ${claim} cannot grow to ${growth.size}: ${growth.cause}. Remove the cause, or delete data.`;
  },
  StorageClassDiffers({ seen: { instance, children }, plan }) {
    if (plan.storage.finding) return undefined;
    const wanted = instance.spec.storage.storageClassName;
    const actual = children.claim?.spec?.storageClassName;
    if (!wanted || children.claim?.status?.phase !== 'Bound' || wanted === actual) return undefined;
    const fact = `Claim ${nameOf('claim', instance)} already existed and keeps its class "${actual ?? ''}"`;
    return `${fact}. To move the data to ${wanted}, remove spec.storage.storageClassName, and then set it again.`;
  },
};

export function warningsOf(outcome: Outcome): Finding[] {
  const own = Object.entries(CHECKS).flatMap(([reason, check]) => {
    const message = check(outcome);
    return message === undefined ? [] : [{ reason, message }];
  });
  const report = reportOf(outcome.seen.contact);
  // Kept until the engine serves again, or each would go and come back with a new Event at every restart.
  const before = report?.serving.ok ? [] : (outcome.seen.instance.status?.warnings ?? []);
  const remembered = before.filter(({ reason }) => !Object.hasOwn(CHECKS, reason));
  const ofReplicas = outcome.seen.others.flatMap((member) =>
    (reportOf(member.contact)?.warnings ?? []).map(({ reason, message }) => ({
      reason,
      message: `${podNameOf(member)}: ${message}`,
    })),
  );
  const ofStandby = report?.standby?.state?.warning;
  const all = [...remembered, ...ofReplicas, ...(report?.warnings ?? []), ...(ofStandby ? [ofStandby] : []), ...own];
  return [...new Map(all.map((warning) => [warning.reason, warning])).values()];
}
