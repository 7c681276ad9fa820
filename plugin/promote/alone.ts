/** Promotes a standby whose source is lost, or is not a PersistentKV. */
import { PERSISTENT_KV, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { askPrimary } from '../cluster/tunnel.ts';
import type { Session } from '../session.ts';
import { describeProgress, standbyOf } from '../status/standby.ts';
import { confirm, type Consent } from '../terminal/confirm.ts';
import { withProgress } from '../terminal/progress.ts';
import { GITOPS_WARNING, leftoverStopNoteOf, liveSourceWarningOf, promotedTextOf } from './advice.ts';
import { promotionBlockerOf, promotionPatch, takeOverOf } from './course.ts';
import { until } from './move.ts';
import { change, siteOf } from './site.ts';

async function planOf({ kubectl }: Session, instance: PersistentKV): Promise<string[]> {
  const { name, namespace } = instance.metadata;
  const [place, report] = await Promise.all([
    kubectl.describe(namespace),
    askPrimary(kubectl, instance),
    kubectl.patch(PERSISTENT_KV, name, promotionPatch(), { dryRun: true }),
  ]);
  const view = standbyOf(instance, report) ?? { phase: 'Waiting' };
  const warning = liveSourceWarningOf(view);
  return [
    `${name}, in ${place}, is a standby of ${view.source}.`,
    `It is ${view.phase}: ${describeProgress(view)}.`,
    view.drained === undefined
      ? 'It will stop following, and take writes. Later writes at the source will NEVER reach it.'
      : 'It will stop following, and take writes. The source has stopped writes, and the standby has them all.',
    ...leftoverStopNoteOf(instance),
    GITOPS_WARNING,
    ...(warning ? [warning] : []),
  ];
}

export async function promoteAlone(session: Session, instance: PersistentKV, consent: Consent): Promise<void> {
  const { kubectl, signal } = session;
  const { name } = instance.metadata;
  const blocker = promotionBlockerOf(instance);
  if (blocker !== undefined) throw new Error(blocker);
  if (instance.spec.standby) {
    if (!(await confirm(await planOf(session, instance), consent, signal))) return;
  } else {
    console.error(`${name} has no spec.standby any more, so there is nothing to change.`);
    if (consent.dryRun) return;
  }

  const site = siteOf(kubectl, instance);
  session.interruptNote = 'The promotion may be under way. Run this command again to finish it.';
  await change(site, signal, ({ spec }) => {
    if (!spec.standby) return undefined;
    if (JSON.stringify(spec.standby) === JSON.stringify(instance.spec.standby)) return promotionPatch();
    throw new Error(`spec.standby of ${name} has changed meanwhile, so it was not promoted. Run this command again.`);
  });
  const promoted = await withProgress(`Promotion of ${name}`, (note) => until(site, takeOverOf, signal, note));
  const { promotedAt, reached } = promoted.status?.standby ?? {};
  const lines = [
    promotedTextOf(promoted),
    reached === undefined
      ? 'It holds its own data, since it never copied the source.'
      : `It has every write that the source had before ${reached}.`,
    'Next:',
    '  1. Send your clients to this instance.',
    '  2. If its manifest is in Git, remove spec.standby there.',
    '  3. Keep clients away from the old source, and make it the standby. See "A lost region" in docs/standby.md.',
  ];
  session.print({ promotedAt, reached }, lines.join('\n'));
}
