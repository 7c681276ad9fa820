import { messageOf } from '../../operator/kube/api-error.ts';
import { POD } from '../../operator/kube/kinds.ts';
import { CLAIM_TEMPLATE } from '../../operator/resources/identity.ts';
import { PERSISTENT_KV } from '../../operator/resources/persistentkv.ts';
import { MOUNTS, type Finding, type Report } from '../../protocol/manager.ts';
import { engineProgram, execOf } from '../cluster/exec.ts';
import { getInstance, hasServer, memberOf } from '../cluster/instances.ts';
import { poll } from '../cluster/poll.ts';
import { askReport } from '../cluster/tunnel.ts';
import type { Session } from '../session.ts';
import type { Note } from '../terminal/progress.ts';
import { remediesOf, type HaltedPod, type Remedy } from './remedies.ts';

const CHECK_SNAPSHOT = `cd ${MOUNTS.data}
${engineProgram('check-rdb')} dump.rdb >/dev/null || { echo 'dump.rdb is damaged too. Nothing was changed.' >&2; exit 1; }`;

// The engine loads a snapshot named appendonly.aof as the start of a new AOF. It appends to it, so a link would not do.
const START_FROM_SNAPSHOT = `${CHECK_SNAPSHOT}
cp dump.rdb incoming.rdb && sync incoming.rdb || { rm -f incoming.rdb; exit 1; }
mkdir -p quarantine
kept=$(mktemp -d quarantine/by-hand-XXXXXX)
for old in appendonlydir appendonly.aof; do [ ! -e $old ] || mv $old "$kept"; done
mv incoming.rdb appendonly.aof
sync . "$kept"`;

export function haltOf({ serving, durable }: Report): Finding | undefined {
  return serving.reason === 'Halted' ? { reason: durable.reason, message: durable.message } : undefined;
}

function untilLoaded({ kubectl }: Session, { pod, halt }: HaltedPod, note: Note, movesFiles: boolean): Promise<Report> {
  return poll(
    kubectl.signal,
    () => askReport(kubectl, pod),
    (report) => {
      const now = haltOf(report);
      // A look at files that were still being moved may have found other damage, which the next look does not.
      const isNew = movesFiles ? now?.reason !== halt.reason : now?.message !== halt.message;
      if (now && isNew) throw new Error(`${pod} halted again: ${now.message}`);
      note(now ? 'Waiting for the pod to look at its files again' : report.serving.message);
      // A member that has loaded its data may wait long for an election, which is not a halt.
      return report.serving.ok || report.member?.state === 'holding' ? report : undefined;
    },
  );
}

function setTo(onCorruption: string | null): object {
  return { spec: { persistence: { aof: { onCorruption } } } };
}

/** `Truncate` is in the spec only for as long as this takes, however it ends. */
async function truncate(session: Session, haltedPod: HaltedPod, note: Note): Promise<Report> {
  const { name } = haltedPod.instance.metadata;
  if (haltedPod.instance.spec.persistence.aof.onCorruption === 'Truncate') {
    return untilLoaded(session, haltedPod, note, false);
  }
  try {
    await session.kubectl.patch(PERSISTENT_KV, name, setTo('Truncate'));
    return await untilLoaded(session, haltedPod, note, false);
  } finally {
    // Removing it brings the default back, and leaves the field to whoever applies the spec.
    await session.kubectl
      .uninterrupted()
      .patch(PERSISTENT_KV, name, setTo(null))
      .catch((error: unknown) => {
        console.error(
          `Warning: check that spec.persistence.aof.onCorruption of ${name} is Halt again. ${messageOf(error)}`,
        );
        process.exitCode ||= 1;
      });
  }
}

async function requireOtherPrimary({ kubectl }: Session, haltedPod: HaltedPod): Promise<void> {
  // The user may have thought for long, and the status stands still while the operator is down.
  const instance = await getInstance(kubectl, haltedPod.instance.metadata.name);
  const primary = remediesOf({ ...haltedPod, instance }).includes('reclone')
    ? await askReport(kubectl, memberOf(instance))
    : undefined;
  if (!primary?.serving.ok || primary.member?.state !== 'primary') {
    throw new Error('No other pod serves as primary now. Nothing was changed.');
  }
}

function deletionOf({ pod }: HaltedPod): string[] {
  return ['delete', `persistentvolumeclaim/${CLAIM_TEMPLATE}-${pod}`, `pod/${pod}`, '--wait=false'];
}

async function reclone(session: Session, haltedPod: HaltedPod, note: Note): Promise<Report> {
  const { kubectl } = session;
  const { pod } = haltedPod;
  await requireOtherPrimary(session, haltedPod);
  await kubectl.uninterrupted().run(deletionOf(haltedPod));
  const look = async (): Promise<Report | undefined> => {
    const found = await kubectl.find(POD, { name: pod });
    return found && hasServer(found) && !found.metadata.deletionTimestamp ? askReport(kubectl, pod) : undefined;
  };
  return poll(kubectl.signal, look, (report) => {
    const halt = report && haltOf(report);
    if (halt) throw new Error(`${pod} halted again: ${halt.message}`);
    note(report?.serving.message ?? 'Waiting for the new pod and its volume');
    return report?.member?.synced && report.serving.ok ? report : undefined;
  });
}

/** Throws where `perform` would before it changes anything. */
export async function rehearse(session: Session, haltedPod: HaltedPod, remedy: Remedy): Promise<void> {
  const { kubectl } = session;
  if (remedy === 'reclone') {
    await requireOtherPrimary(session, haltedPod);
    await kubectl.run([...deletionOf(haltedPod), '--dry-run=server']);
  } else if (remedy === 'truncate') {
    await kubectl.patch(PERSISTENT_KV, haltedPod.instance.metadata.name, setTo('Truncate'), { dryRun: true });
  } else {
    await kubectl.run(execOf(haltedPod.pod, { script: CHECK_SNAPSHOT }));
  }
}

export async function perform(session: Session, haltedPod: HaltedPod, remedy: Remedy, note: Note): Promise<Report> {
  if (remedy === 'reclone') return reclone(session, haltedPod, note);
  if (remedy === 'truncate') return truncate(session, haltedPod, note);
  await session.kubectl.run(execOf(haltedPod.pod, { script: START_FROM_SNAPSHOT }));
  return untilLoaded(session, haltedPod, note, true);
}
