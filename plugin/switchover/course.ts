/** What can be known of a switchover before it is asked for, and how to read its end from the status. */
import { conditionOf, isPaused, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { ARCHIVE_STARTING, gapRiskOf, type ArchiveReport } from '../../protocol/archive.ts';
import { UNSEEN } from '../cluster/runs.ts';

/** Why it would be refused. The operator has the last word. */
export function blockerOf(instance: PersistentKV, successor: string | undefined): string | undefined {
  const { metadata, spec, status } = instance;
  const { name } = metadata;
  if (isPaused(instance)) return `${name} is paused, and would switch over only when it is resumed. Resume it first.`;
  const { replication, primary } = status ?? {};
  if (!replication) {
    return spec.instances > 1 ? `${name} has no replica yet.` : `${name} has no replicas. Raise spec.instances.`;
  }
  if (replication.election) {
    return `The primary of ${name} is changing already: ${replication.election.waitingFor ?? replication.election.cause}`;
  }
  if (successor !== undefined && successor === primary) return `${primary} is the primary already.`;
  const candidates = replication.inSync.filter((pod) => pod !== primary);
  if (candidates.length === 0) return `No replica of ${name} is in sync. See kubectl pkv status ${name}.`;
  if (successor === undefined || candidates.includes(successor)) return undefined;
  return `${successor} is not a replica that is in sync. Choose among ${candidates.join(', ')}.`;
}

/** What the user must agree to, if anything. */
export function switchoverWarningOf(archive: Omit<ArchiveReport, 'ok'> | undefined): string | undefined {
  if (archive?.reason !== ARCHIVE_STARTING) return gapRiskOf('A switchover', archive);
  return 'The archive has no open window yet. After a switchover it starts again, and cannot restore the time until then.';
}

type SwitchoverState =
  | { readonly kind: 'Waiting' | 'Failed'; readonly message: string }
  | { readonly kind: 'Done'; readonly primary: string; readonly message: string };

interface Request {
  /** The annotation's value. */
  readonly value: string;
  readonly former: string;
  readonly successor: string | undefined;
}

export function switchoverStateOf({ status }: PersistentKV, { value, former, successor }: Request): SwitchoverState {
  const { lastRequest, election, leader, lastChange } = status?.replication ?? {};
  if (lastRequest?.value !== value) return { kind: 'Waiting', message: UNSEEN };
  if (lastRequest.refusal !== undefined) return { kind: 'Failed', message: lastRequest.refusal };
  if (election || !leader) return { kind: 'Waiting', message: election?.waitingFor ?? 'Handing over' };
  const { pod } = leader;
  const message = lastChange?.message ?? '';
  if (pod === former) return { kind: 'Failed', message: `${pod} is still the primary. ${message}` };
  if (successor !== undefined && pod !== successor) {
    return { kind: 'Failed', message: `${pod} took over instead. ${message}` };
  }
  const isPrimary = status?.members?.some(({ name, role }) => name === pod && role === 'Primary');
  const ready = conditionOf(status, 'Ready')?.status === 'True';
  return isPrimary && ready
    ? { kind: 'Done', primary: pod, message }
    : { kind: 'Waiting', message: `Waiting for ${pod} to serve` };
}
