/**
 * The decisions of a promotion and of a planned move. A move keeps its state in two annotations, so that a later run can
 * finish it: the one that stops writes at the source, and `MOVE_ANNOTATION` on the standby.
 */
import { GROUP, STOP_WRITES_ANNOTATION } from '../../crds/names.ts';
import type { Standby } from '../../crds/spec/standby.ts';
import type { Condition } from '../../crds/status.ts';
import { isFromLaterLine } from '../../operator/resources/lines.ts';
import { conditionOf, isAsleep, isPaused, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { awaitsFirstCopy } from '../../operator/resources/standby.ts';
import { markOf } from '../../protocol/standby.ts';
import { currentCondition } from '../cluster/instances.ts';
import { UNSEEN } from '../cluster/runs.ts';
import { refusalIn } from '../status/standby.ts';
import { labelOf, type Patch } from './site.ts';

/** How the last move to this instance ended: `promoted/STOP` or `cancelled/STOP`, with the stop at its source. */
export const MOVE_ANNOTATION = `${GROUP}/move`;
/** It tells the stop of a move from one that a person asked for. */
export const STOP_PREFIX = 'move-';

const EARLY_SECONDS = 60;

export interface Pair<T = PersistentKV> {
  /** The names are the roles from before the move. */
  readonly standby: T;
  readonly source: T;
}

export function stopOf({ metadata }: PersistentKV): string | undefined {
  return metadata.annotations?.[STOP_WRITES_ANNOTATION] || undefined;
}

export function stopPatch(stop: string | undefined): Patch {
  return { metadata: { annotations: { [STOP_WRITES_ANNOTATION]: stop ?? null } } };
}

/** A stop that is left from the instance's time as a source would go on refusing writes. */
export function promotionPatch(stop?: string): Patch {
  const move = stop === undefined ? null : `promoted/${stop}`;
  return {
    metadata: { annotations: { [MOVE_ANNOTATION]: move, [STOP_WRITES_ANNOTATION]: null } },
    spec: { standby: null },
  };
}

export function cancellationPatch(stop: string): Patch {
  return { metadata: { annotations: { [MOVE_ANNOTATION]: `cancelled/${stop}` } } };
}

/** One patch, so that no spec in between lets the source take writes. */
export function demotionPatch(wayBack: Standby): Patch {
  return { ...stopPatch(undefined), spec: { standby: wayBack } };
}

/** It was promoted with every write from before this stop. */
export function isPromotedAfter({ metadata, spec }: PersistentKV, stop: string | undefined): boolean {
  return stop !== undefined && !spec.standby && metadata.annotations?.[MOVE_ANNOTATION] === `promoted/${stop}`;
}

export function idleBlockerOf(instance: PersistentKV): string | undefined {
  const label = labelOf(instance);
  if (isPaused(instance)) return `${label} is paused, so no change would reach its pods. Resume it first.`;
  if (isAsleep(instance) || instance.spec.hibernate) {
    return `${label} is hibernated. Set spec.hibernate to false first.`;
  }
  return undefined;
}

/** Why the standby alone cannot be promoted. Its region may be all that is left, so nothing else stands in the way. */
export function promotionBlockerOf(instance: PersistentKV): string | undefined {
  const { spec, status } = instance;
  const label = labelOf(instance);
  if (!spec.standby && !status?.standby) return `${label} is not a standby. To change its primary, use switchover.`;
  if (awaitsFirstCopy(instance)) {
    return `${label} has no copy of its source, so it has nothing to serve. If the source is lost, restore a backup into it once spec.standby is removed.`;
  }
  return idleBlockerOf(instance);
}

function healthBlockerOf(instance: PersistentKV, others: readonly (Condition | undefined)[]): string | undefined {
  const label = labelOf(instance);
  const { replication, restore } = instance.status ?? {};
  const needed = (['Ready', 'PolicyApplied'] as const).map((type) => currentCondition(instance, type));
  if (needed.includes(undefined)) return `The spec of ${label} is new. ${UNSEEN}`;
  const failing =
    needed.find((condition) => condition?.status !== 'True') ??
    others.find((condition) => condition?.status === 'False');
  if (failing?.reason === 'Applying') return `${label} is still applying a change. Try again in a minute.`;
  if (failing) return `${label} is not ${failing.type} (${failing.reason}). ${failing.message}`;
  if (replication?.election) return `The primary of ${label} is changing. Wait until it has a new one.`;
  return restore?.active === undefined ? undefined : `Restore ${restore.active} of ${label} is under way.`;
}

function startBlockerOf({ standby, source }: Pair): string | undefined {
  const { phase = 'not known' } = standby.status?.standby ?? {};
  if (phase !== 'Following') {
    const why = conditionOf(standby.status, 'Standby')?.message ?? UNSEEN;
    return `${labelOf(standby)} does not follow its source now (its phase is ${phase}). ${why}`;
  }
  if (isFromLaterLine(standby.status?.engine, source.spec.engine, source.status?.version)) {
    return `${labelOf(standby)} runs ${standby.status?.engine}, whose files ${labelOf(source)} could not load as its standby. Raise spec.version of the source first.`;
  }
  const { status } = standby;
  const ofStandby = [conditionOf(status, 'Durable'), conditionOf(status, 'Replicated'), refusalIn(status)];
  // A source that is full, or fails to save, is a good reason to move.
  return healthBlockerOf(standby, ofStandby) ?? healthBlockerOf(source, []);
}

export type Stage =
  /** `Promoted`: only the source is left to change. `Moved`: nothing is. */
  { readonly kind: 'Start' | 'Promoted' | 'Moved' } | { readonly kind: 'Refused'; readonly message: string };

/** Where a move stands, from the two resources alone. */
export function stageOf(pair: Pair): Stage {
  const { standby, source } = pair;
  const unless = (message: string | undefined, kind: 'Start' | 'Promoted'): Stage =>
    message === undefined ? { kind } : { kind: 'Refused', message };
  const refused = (message: string): Stage => ({ kind: 'Refused', message });
  if (standby.metadata.uid === source.metadata.uid) {
    return refused(`The source is ${labelOf(standby)} itself. Check --source-context and --source-namespace.`);
  }
  if (standby.spec.standby) {
    if (source.spec.standby) return refused(`${labelOf(source)} is a standby too, so it cannot be the source.`);
    return unless(idleBlockerOf(standby) ?? idleBlockerOf(source) ?? startBlockerOf(pair), 'Start');
  }
  if (isPromotedAfter(standby, stopOf(source))) return unless(idleBlockerOf(standby), 'Promoted');
  if (!source.spec.standby) {
    return refused(
      `${labelOf(standby)} is not a standby, and no move from ${labelOf(source)} is unfinished. If it was promoted alone, the source may have writes that it lacks: follow "A lost region" in docs/standby.md.`,
    );
  }
  return standby.metadata.annotations?.[MOVE_ANNOTATION]?.startsWith('promoted/')
    ? { kind: 'Moved' }
    : refused(
        `${labelOf(standby)} is not a standby, but ${labelOf(source)} is. Name the standby first, and its source in the flags.`,
      );
}

export interface Wait {
  readonly kind: 'Waiting' | 'Done' | 'Failed';
  readonly message: string;
}

/** Equal marks prove that the standby follows this very source and has all of its writes. No clock is involved. */
export function catchUpOf({ standby, source }: Pair, stop: string): Wait {
  const failed = (message: string): Wait => ({ kind: 'Failed', message });
  if (stopOf(source) !== stop) return failed(`Something else changed ${STOP_WRITES_ANNOTATION} on ${labelOf(source)}.`);
  if (isPromotedAfter(standby, stop)) return { kind: 'Done', message: '' };
  if (!standby.spec.standby) return failed(`Something else promoted ${labelOf(standby)}.`);
  const { phase, drained } = standby.status?.standby ?? {};
  const why = conditionOf(standby.status, 'Standby')?.message ?? '';
  if (phase === 'Stopped') return failed(`${labelOf(standby)} has stopped following. ${why}`);
  const mark = markOf(stop);
  if (source.status?.writesStopped !== mark) {
    return { kind: 'Waiting', message: 'The source has not stopped writes yet.' };
  }
  // A replica that has not heard of the stop would take writes after a failover.
  const applied = currentCondition(source, 'PolicyApplied');
  if (applied?.status !== 'True') {
    return { kind: 'Waiting', message: `Not every pod of the source has the stop. ${applied?.message ?? UNSEEN}` };
  }
  if (drained === mark) return { kind: 'Done', message: '' };
  const message = phase === 'Following' ? 'The standby has not seen the last write of this source yet.' : why;
  return { kind: 'Waiting', message };
}

export function takeOverOf(instance: PersistentKV): Wait {
  if (instance.spec.standby) {
    return {
      kind: 'Failed',
      message: `${labelOf(instance)} has spec.standby again. A GitOps tool may have put it back.`,
    };
  }
  const ready = currentCondition(instance, 'Ready');
  if (!ready) return { kind: 'Waiting', message: UNSEEN };
  if (ready.status !== 'True') return { kind: 'Waiting', message: ready.message };
  const { standby, writesStopped } = instance.status ?? {};
  // One that never copied its source serves its own data again, and has no promotion to show.
  const isDone =
    (!standby || standby.phase === 'Promoted') && (writesStopped === undefined || stopOf(instance) !== undefined);
  return { kind: isDone ? 'Done' : 'Waiting', message: conditionOf(instance.status, 'Standby')?.message ?? '' };
}

/**
 * Of the former source, once it has had `spec.standby` for so many seconds. It refuses the new primary's archive until
 * that tells of the promotion, so an early refusal may pass.
 */
export function followingOf(instance: PersistentKV, seconds: number): Wait {
  if (!instance.spec.standby) {
    const message = `${labelOf(instance)} has lost spec.standby again, and MAY BE TAKING WRITES. A GitOps tool may have removed it.`;
    return { kind: 'Failed', message };
  }
  const condition = currentCondition(instance, 'Standby');
  const phase = condition && instance.status?.standby?.phase;
  const message = condition?.message ?? UNSEEN;
  if (phase === 'Stopped' && seconds > EARLY_SECONDS) {
    return { kind: 'Failed', message: `${labelOf(instance)} does not follow. ${message}` };
  }
  return { kind: phase === 'Following' ? 'Done' : 'Waiting', message };
}
