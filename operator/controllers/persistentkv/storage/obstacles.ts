/** What keeps a change of storage from beginning or going on. Each needs a person, and says what they can do. */
import { DISCARD_ANNOTATION } from '../../../../crds/names.ts';
import { bytesOf, MIB, quantityOf } from '../../../../crds/quantity.ts';
import { SET_FOR_REPLICAS } from '../../../../crds/spec/replication.ts';
import { timeOf } from '../../../../crds/time.ts';
import { gapRiskOf } from '../../../../protocol/archive.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { INCIDENTS_KEPT } from '../../../../protocol/manager.ts';
import { isCopyRestore } from '../../../../protocol/standby.ts';
import { UNDO_DAYS } from '../../../../protocol/transfer.ts';
import { lastCompletedOf } from '../../../../protocol/undo.ts';
import { podNameOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import type { TlsPlan } from '../tls/plan.ts';

/** For the file system itself, and for the manager's reserve and margin. */
const OVERHEAD = { factor: 1.25, bytes: 4 * MIB };
/** XFS cannot format less than 300 MB. */
const MIN_ADVISED = 512 * MIB;
const UNDO_MS = UNDO_DAYS * 86_400_000;
/** The incidents that leave writes in the quarantine which the data lacks. */
const KEEPS_WRITES = new Set(['AofShortened', 'AofTruncated', 'DivergedDataKept', 'NewerFilesKept']);

function wayBack({ instance: { status } }: Observation): string {
  const { size, storageClassName } = status?.storage?.requested ?? {};
  const ofClass = storageClassName === undefined ? 'no storageClassName' : `storageClassName ${storageClassName}`;
  return `To call it off, set spec.storage back to size ${size} and ${ofClass}.`;
}

function held(seen: Observation, cause: string): Finding {
  return { reason: 'StorageChangeHeld', message: `The move to new volumes is held. ${cause} ${wayBack(seen)}` };
}

/** A full sync has the snapshot that it received and the files that it makes of it at once, and so has a save. */
function neededBytes({ instance, contact }: Observation): number {
  const { usedMemory = 0, volume } = reportOf(contact) ?? {};
  const { mode } = instance.spec.persistence;
  // A snapshot is no larger than the memory, nor than an AOF. Without an AOF, the files may lack most of the data.
  const data = mode === 'AOF' || mode === 'Hybrid' ? Math.min(usedMemory, volume?.used ?? Infinity) : usedMemory;
  return (mode === 'None' ? 1 : 2) * data * OVERHEAD.factor + OVERHEAD.bytes;
}

function tooSmall(seen: Observation): string | undefined {
  const { size } = seen.instance.spec.storage;
  const needed = neededBytes(seen);
  if (needed <= bytesOf(size)) return undefined;
  // So coarse that the message holds still while clients write.
  const enough = quantityOf(2 ** Math.ceil(Math.log2(Math.max(needed, MIN_ADVISED))));
  return `The data would not fit in ${size}, since a copy needs room for it twice. ${enough} is enough. Raise spec.storage.size, or delete keys.`;
}

/** Even a single instance moves by replication. */
function cannotReplicate({ instance: { spec } }: Observation, { certificate, problem }: TlsPlan): string | undefined {
  const cause = 'The data moves through a replica';
  const setting = Object.keys(spec.config ?? {}).find((key) => new RegExp(`^(${SET_FOR_REPLICAS})$`).test(key));
  if (setting !== undefined) return `${cause}, which cannot run with ${setting}. Remove it from spec.config.`;
  if (!certificate || problem || certificate.issuers?.length) return undefined;
  return `${cause}, which must verify the primary. Add the certificate's CA to the Secret of spec.tls, as ca.crt.`;
}

export function refusalOf(seen: Observation, tls: TlsPlan): Finding | undefined {
  const { storageClassName } = seen.instance.spec.storage;
  const noClass = `StorageClass ${storageClassName} does not exist. See kubectl get storageclass.`;
  const cause = seen.isClassMissing ? noClass : (tooSmall(seen) ?? cannotReplicate(seen, tls));
  if (cause === undefined) return undefined;
  return { reason: 'StorageChangeRefused', message: `spec.storage is not applied. ${cause} ${wayBack(seen)}` };
}

/** What the primary has not shipped when it hands over never reaches the archive. */
export function archiveGapOf(seen: Observation): Finding | undefined {
  const risk = gapRiskOf('It needs a switchover, which', seen.instance.status?.archive);
  return risk === undefined ? undefined : held(seen, risk);
}

interface Kept {
  readonly what: string;
  readonly at: number;
}

function keptOn(member: Observation): Kept[] {
  const { incidents = [], restores } = reportOf(member.contact) ?? {};
  const pod = podNameOf(member);
  const quarantined = incidents
    .filter(({ reason }) => KEEPS_WRITES.has(reason))
    .map(({ reason, time }) => ({
      what: `${pod} may keep writes in /data/quarantine (${reason})`,
      at: Date.parse(time),
    }));
  const [oldest] = incidents;
  if (oldest && incidents.length >= INCIDENTS_KEPT) {
    const what = `${pod} no longer lists its older incidents, which may have left writes in /data/quarantine`;
    quarantined.push({ what, at: Date.parse(oldest.time) });
  }
  const { id = '', undoUntil = '', superseded } = lastCompletedOf(restores) ?? {};
  // What a standby's full copy replaced is an older copy. Its own data went into the quarantine.
  if (superseded || isCopyRestore(id) || !(Date.parse(undoUntil) > member.now)) return quarantined;
  const what = `${pod} keeps the data that undoes the last restore, until ${undoUntil}`;
  return [...quarantined, { what, at: Date.parse(undoUntil) - UNDO_MS }];
}

/** Replication copies the data, and not what a volume keeps beside it. Only a person may give that up. */
export function keptFilesOf(seen: Observation, members: readonly Observation[]): Finding | undefined {
  const { name, namespace, annotations } = seen.instance.metadata;
  const givenUpThrough = Date.parse(annotations?.[DISCARD_ANNOTATION] ?? '');
  const secondOf = ({ at }: Kept): number => Math.ceil(at / 1000) * 1000;
  const kept = members.flatMap(keptOn).filter((each) => !(secondOf(each) <= givenUpThrough));
  if (kept.length === 0) return undefined;
  const through = timeOf(Math.max(...kept.map(secondOf)));
  const command = `kubectl annotate pkv ${name} -n ${namespace} ${DISCARD_ANNOTATION}=${through} --overwrite`;
  const facts = [...new Set(kept.map(({ what }) => what))].join('; ');
  return held(
    seen,
    `It would delete more than the live data: ${facts}. Copy out what you need, then run: ${command} .`,
  );
}
