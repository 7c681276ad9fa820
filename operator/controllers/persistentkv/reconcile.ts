import type { Logger } from 'pino';
import { isRefusal, messageOf } from '../../kube/api-error.ts';
import { canonical } from '../../kube/digest.ts';
import { postEvent, type EventSpec } from '../../kube/events.ts';
import { untilRetry } from '../../kube/refusal.ts';
import { soonest } from '../../kube/waiting.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';
import { apply, type Refusals, type Writer } from './apply.ts';
import { untilReplacementIsOld } from './data-loss/warnings.ts';
import { decide } from './decide/plan.ts';
import { membersOf } from './observation.ts';
import { observe, type Sources } from './observe.ts';
import { memberKeyOf } from './reports.ts';
import { untilGapIsOld } from './status/archive-gaps.ts';
import { untilBackupIsLate } from './status/backed-up.ts';
import { changeEvents, incidentEvents, isInTransit } from './status/events.ts';
import type { Outcome } from './status/outcome.ts';
import { statusOf } from './status/status.ts';
import type { LastPasswords } from './users/observe.ts';
import { passwordsSeen } from './users/plan.ts';

/** What this process keeps of an instance between passes. Losing it costs a retry or a new password, and no data. */
export interface Memory {
  readonly uid: string;
  readonly generation: number;
  readonly refusals: Refusals;
  lastPasswords: LastPasswords;
}

async function report(sources: Sources, writer: Writer, outcome: Outcome): Promise<void> {
  const { client, caches, reports } = sources;
  const { instance } = outcome.seen;
  const members = membersOf(outcome.seen);
  // The answer brings another pass. Until then a status could only say less than the last one.
  if (members.some(({ contact }) => contact.kind === 'Asking')) return;
  const status = statusOf(outcome);
  for (const { ordinal } of members) reports.expectChange(memberKeyOf(instance.metadata, ordinal), isInTransit(status));
  if (canonical(status) === canonical(instance.status)) return;

  // Before the status marks them as told. If this process dies between the two, their fixed names prevent doubles.
  for (const event of members.flatMap(incidentEvents)) {
    await postEvent(client, PERSISTENT_KV, instance, event).catch((error: unknown) => {
      if (!isRefusal(error)) throw error;
      writer.log.warn({ ...event, cause: error.detail }, 'The API server refused the Event of an incident');
    });
  }
  caches.instances.record(await client.replace(PERSISTENT_KV, { ...instance, status }, '/status'));
  for (const event of changeEvents(instance.status, status)) await writer.post(event);
}

/** One pass over one instance. It returns when another is due, if no change brings one sooner. */
export async function reconcile(
  sources: Sources,
  log: Logger,
  instance: PersistentKV,
  memory: Memory,
): Promise<number | undefined> {
  const post = async (event: EventSpec): Promise<void> => {
    log.info({ type: event.type, reason: event.reason }, event.message);
    await postEvent(sources.client, PERSISTENT_KV, instance, event).catch((error: unknown) => {
      log.warn({ reason: event.reason, cause: messageOf(error) }, 'Could not post an Event');
    });
  };
  const writer = { ...sources, log, post };

  const seen = await observe(sources, instance, memory.lastPasswords);
  memory.lastPasswords = passwordsSeen(seen);
  const plan = decide(seen);
  const refused = await apply(writer, instance, plan.writes, memory.refusals);
  await report(sources, writer, { seen, plan, refused });
  return soonest(
    plan.againMs,
    untilBackupIsLate(instance, seen.now),
    untilReplacementIsOld(instance, seen.now),
    untilGapIsOld(instance, seen.now),
    untilRetry(refused),
  );
}
