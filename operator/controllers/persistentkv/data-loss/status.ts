/** `status.dataLoss`: notices that no volume has the data, and follows the instance until it goes on. */
import { ACCEPT_LOSS_ANNOTATION } from '../../../../crds/names.ts';
import { isOpenLoss, type DataLoss } from '../../../../crds/spec/data-loss.ts';
import { timeOf } from '../../../../crds/time.ts';
import { automaticRestoreId, DATA_LOST } from '../../../../protocol/loss.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { isReplicated, whenLostOf } from '../../../../protocol/policy.ts';
import { BEYOND_REPLICAS } from '../../../../protocol/replication.ts';
import type { RestoreState } from '../../../../protocol/transfer.ts';
import { lastCompletedOf } from '../../../../protocol/undo.ts';
import { digestOf } from '../../../kube/digest.ts';
import { isPaused } from '../../../resources/persistentkv.ts';
import { contactsOf, type Observation } from '../observation.ts';
import { isLoadingRestore, reportOf } from '../reports.ts';
import { BOOTSTRAPPING } from '../status/bootstrapping.ts';
import { isInitialized, knownVolumeOf, volumeOf } from '../status/volume.ts';
import { emptyMessage, openMessage, restoredMessage, type Wait } from './messages.ts';

type Identity = Pick<DataLoss, 'id' | 'detectedAt'>;

/** `Back`: a volume with data has appeared, so nothing was lost that the operator knows of. */
type Ending = { readonly kind: 'Empty' | 'Back' } | { readonly kind: 'Restored'; readonly restore: RestoreState };

function isLost({ instance: { spec, status }, contact }: Observation): boolean {
  if (isReplicated(spec, status)) return status?.replication?.election?.emptyPod !== undefined;
  const report = reportOf(contact);
  // A manager that is too old to know of a loss takes the wait for a bootstrap.
  const waits = report?.durable.reason === DATA_LOST || report?.serving.reason === BOOTSTRAPPING;
  return waits && whenLostOf(spec, status) !== undefined;
}

function endingOfSingle(seen: Observation, open: DataLoss | undefined): Ending | undefined {
  const report = reportOf(seen.contact);
  const restore = lastCompletedOf(report?.restores);
  const known = knownVolumeOf(seen);
  if (!known || !isInitialized(seen)) return undefined;
  if (volumeOf(seen)?.id === known.id) return open && !isLoadingRestore(report) ? { kind: 'Back' } : undefined;
  // With `report.loss` alone, it all happened while the operator was away. A volume that is attached again still tells of
  // the loss that it once replaced, which is from before the known volume came.
  const isNews =
    report?.loss !== undefined && Date.parse(report.loss.at) >= Date.parse(known.replacedAt ?? report.loss.at);
  if (!open && !isNews) return undefined;
  if (report?.loss?.startedEmpty) return { kind: 'Empty' };
  if (restore) return { kind: 'Restored', restore };
  return { kind: open?.phase === 'StartingEmpty' ? 'Empty' : 'Back' };
}

function endingOfMembers(seen: Observation, open: DataLoss | undefined): Ending | undefined {
  const leader = seen.instance.status?.replication?.leader;
  const report = reportOf(seen.contact);
  if (!open || !leader || report?.member?.state !== 'primary' || !report.serving.ok) return undefined;
  if (!leader.since) return { kind: 'Empty' };
  const all = contactsOf(seen).flatMap((contact) => reportOf(contact)?.restores ?? []);
  const automatic = all.find(({ id, phase }) => phase === 'Completed' && id.startsWith(automaticRestoreId(open.id)));
  const wasRestored = leader.since.offset === BEYOND_REPLICAS && leader.since.term === leader.term;
  const restore = (wasRestored ? lastCompletedOf(report.restores) : undefined) ?? automatic;
  return restore ? { kind: 'Restored', restore } : { kind: open.phase === 'StartingEmpty' ? 'Empty' : 'Back' };
}

function ended(seen: Observation, identity: Identity, ending: Ending): DataLoss | undefined {
  if (ending.kind === 'Back') return undefined;
  const common = { ...identity, endedAt: timeOf(seen.now) };
  if (ending.kind !== 'Restored') return { ...common, phase: 'Empty', message: emptyMessage(identity) };
  const { point, takenAt } = ending.restore.provenance ?? {};
  const message = restoredMessage(identity, ending.restore);
  return { ...common, phase: 'Restored', message, restoredTo: point?.reached ?? takenAt };
}

function waitOf({ instance, contact }: Observation, id: string): Wait {
  const { metadata, spec, status } = instance;
  const isAccepted = metadata.annotations?.[ACCEPT_LOSS_ANNOTATION]?.trim() === id;
  if (isAccepted || spec.storage.whenLost === 'StartEmpty' || spec.persistence.mode === 'None') {
    // Members are told by the election, and a single pod by its ConfigMap.
    const cannotBeTold = isPaused(instance) && !isReplicated(spec, status);
    return cannotBeTold ? { phase: 'Halted', cause: 'Paused' } : { phase: 'StartingEmpty' };
  }
  if (spec.storage.whenLost === 'Halt') return { phase: 'Halted', cause: 'Policy' };
  if (!spec.backup) return { phase: 'Halted', cause: 'NoStore' };
  const archiver = reportOf(contact)?.loss?.archiver;
  if (!archiver && isPaused(instance)) return { phase: 'Halted', cause: 'Paused' };
  const job = status?.restore?.automatic?.loss === id ? status.restore.automatic : undefined;
  const problem = (archiver ?? job)?.problem;
  return problem === undefined ? { phase: 'Restoring' } : { phase: 'Halted', cause: 'Failed', problem };
}

export function dataLossOf(seen: Observation): DataLoss | undefined {
  const { instance, contact, now } = seen;
  const before = instance.status?.dataLoss;
  const open = isOpenLoss(before) ? before : undefined;
  // A standby copies its source, also one that was made a standby because it had lost its data.
  if (instance.spec.standby) return open ? undefined : before;
  const isMember = isReplicated(instance.spec, instance.status);
  const ending = isMember ? endingOfMembers(seen, open) : endingOfSingle(seen, open);
  if (!ending && !open && !isLost(seen)) return before;

  const foundAt = isMember ? undefined : reportOf(contact)?.loss?.at;
  const { id, detectedAt } = open ?? {
    id: digestOf([instance.metadata.uid, now]).slice(0, 8),
    detectedAt: timeOf(foundAt === undefined ? now : Date.parse(foundAt)),
  };
  if (ending) return ended(seen, { id, detectedAt }, ending);
  const wait = waitOf(seen, id);
  return { id, detectedAt, phase: wait.phase, message: openMessage(instance, id, wait) };
}

/** Why clients are not served, if lost data is the cause. */
export function lossFindingOf(seen: Observation): Finding | undefined {
  const loss = dataLossOf(seen);
  return isOpenLoss(loss) ? { reason: DATA_LOST, message: loss.message } : undefined;
}
