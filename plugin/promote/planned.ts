/** A planned move, as the user sees it: the checks, the question, the steps and what to do next. */
import { STOP_WRITES_ANNOTATION } from '../../crds/names.ts';
import type { Standby } from '../../crds/spec/standby.ts';
import { messageOf } from '../../operator/kube/api-error.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { getInstance } from '../cluster/instances.ts';
import { Kubectl } from '../cluster/kubectl.ts';
import { askPrimary } from '../cluster/tunnel.ts';
import { commandFor, yamlOf, type Session } from '../session.ts';
import { describeProgress, describeSource, standbyOf } from '../status/standby.ts';
import { confirm, type Consent } from '../terminal/confirm.ts';
import { span } from '../terminal/figures.ts';
import { withProgress } from '../terminal/progress.ts';
import {
  aftermathTextOf,
  GITOPS_WARNING,
  leftoverStopNoteOf,
  mismatchOf,
  promotedTextOf,
  shortfallOf,
} from './advice.ts';
import {
  demotionPatch,
  followingOf,
  promotionPatch,
  stageOf,
  stopOf,
  takeOverOf,
  type Pair,
  type Wait,
} from './course.ts';
import { demote, Handover, until } from './move.ts';
import { labelOf, siteOf, type Site } from './site.ts';
import { sourceFlagsOf, type SourceFlags } from './source-flags.ts';
import { requireSecrets, wayBackOf, type WayBackFlags } from './way-back.ts';

const CATCH_UP_SECONDS = 60;

export interface MoveOptions extends Consent, SourceFlags, WayBackFlags {
  readonly catchUpTimeout?: number;
  readonly wait: boolean;
}

interface Move {
  readonly kubectls: Pair<Kubectl>;
  readonly pair: Pair;
  readonly wayBack: Standby;
}

/** Throws if a step would fail. Answers what is about to happen. */
async function rehearse({ kubectls, pair, wayBack }: Move, catchUpTimeout: number): Promise<string[]> {
  const { standby, source } = pair;
  const [here, there, standbyReport, sourceReport] = await Promise.all([
    kubectls.standby.describe(standby.metadata.namespace),
    kubectls.source.describe(source.metadata.namespace),
    askPrimary(kubectls.standby, standby),
    askPrimary(kubectls.source, source),
    requireSecrets(kubectls, pair, wayBack),
    kubectls.standby.patch(PERSISTENT_KV, standby.metadata.name, promotionPatch(), { dryRun: true }),
    kubectls.source.patch(PERSISTENT_KV, source.metadata.name, demotionPatch(wayBack), { dryRun: true }),
  ]);
  if (sourceReport && !sourceReport.standby) {
    throw new Error(
      `The pods of ${labelOf(source)} run an earlier release, which cannot stop writes. Restart them first.`,
    );
  }
  const mismatch = mismatchOf(pair, { standby: standbyReport?.standby, source: sourceReport?.standby });
  if (mismatch !== undefined) throw new Error(mismatch);
  const view = standby.spec.standby && standbyOf(standby, standbyReport);
  const handover = view && [
    `The standby follows ${view.source}: ${describeProgress(view)}.`,
    `The source will REFUSE WRITES. Once the standby has them all, it is promoted. If that takes over ${span(catchUpTimeout)}, or you interrupt it, writes at the source resume.`,
    ...leftoverStopNoteOf(standby),
  ];
  const engines = `Warning: the source runs ${source.spec.engine}, and may not be able to copy ${standby.status?.engine}.`;
  return [
    `This moves the writes from ${source.metadata.name}, in ${there}, to ${standby.metadata.name}, in ${here}.`,
    ...(handover ?? ['An earlier run has promoted the standby with every write. This run finishes the move.']),
    `The source then restarts its pods, and becomes a standby of ${describeSource(wayBack, standby.metadata.name)}.`,
    GITOPS_WARNING,
    ...(source.spec.engine === standby.spec.engine ? [] : [engines]),
  ];
}

/** Answers the value of the annotation that has stopped writes. */
async function handOver(session: Session, sites: Pair<Site>, resume: string, limitSeconds: number): Promise<string> {
  const handover = new Handover(sites);
  try {
    await withProgress('Stop of writes, and catch-up', (note) => handover.run(session.signal, limitSeconds, note));
    return handover.stop;
  } catch (cause) {
    session.interruptNote = aftermathTextOf(await handover.cancel(), resume);
    throw new Error(`${messageOf(cause)} ${session.interruptNote}`, { cause });
  }
}

function gitAdviceOf({ pair, wayBack }: Move): string {
  return [
    `If the manifests are in Git, remove spec.standby from ${labelOf(pair.standby)}, and add this to ${labelOf(pair.source)}:`,
    yamlOf({ spec: { standby: wayBack } }),
  ].join('\n');
}

/** The steps after the promotion. None of them ever resumes writes at the source. */
async function finish(session: Session, move: Move, stop: string | undefined, { wait }: MoveOptions): Promise<void> {
  const { kubectls, pair, wayBack } = move;
  const { signal } = session;
  const [standby, source] = [siteOf(kubectls.standby, pair.standby), siteOf(kubectls.source, pair.source)];
  session.interruptNote = 'The standby is promoted. Run this command again to finish the move.';
  const promoted = await withProgress(`Promotion of ${labelOf(pair.standby)}`, (note) =>
    until(standby, takeOverOf, signal, note),
  );
  const doubt = shortfallOf(promoted, stop);
  if (doubt !== undefined) {
    session.interruptNote = `${labelOf(pair.source)} has every write, refuses more, and was not changed.`;
    throw new Error(doubt);
  }
  // Now, since clients can write nowhere until they go there.
  console.error(`${promotedTextOf(promoted)} Send your clients to it now.`);
  await demote(source, stop, wayBack, signal);
  const label = labelOf(pair.source);
  session.interruptNote = `The move is done, but ${label} does not follow yet. See: ${commandFor(kubectls.source, 'pkv', 'status', pair.source.metadata.name)}\n${gitAdviceOf(move)}`;
  const demotedAt = performance.now();
  const follows = (seen: PersistentKV): Wait => followingOf(seen, (performance.now() - demotedAt) / 1000);
  if (wait) await withProgress(`First copy by ${label}`, (note) => until(source, follows, signal, note));
  const { promotedAt, reached } = promoted.status?.standby ?? {};
  const outcome = `No write was lost. ${label} ${wait ? 'follows' : 'will follow'} ${labelOf(promoted)} as its standby.`;
  session.print({ promotedAt, reached, standby: wayBack }, `${outcome}\n${gitAdviceOf(move)}`);
}

export async function movePlanned(session: Session, standby: PersistentKV, options: MoveOptions): Promise<void> {
  const { kubectl, signal } = session;
  const { catchUpTimeout = CATCH_UP_SECONDS } = options;
  const kubectls = { standby: kubectl, source: new Kubectl(sourceFlagsOf(kubectl.flags, options), signal) };
  const source = await getInstance(
    kubectls.source,
    options.source ?? standby.metadata.name,
    '--source-namespace',
  ).catch((cause: unknown) => {
    throw new Error(`Cannot read the source. ${messageOf(cause)}`, { cause });
  });
  const pair = { standby, source };
  const stage = stageOf(pair);
  if (stage.kind === 'Refused') throw new Error(`Nothing was changed. ${stage.message}`);
  const move = { kubectls, pair, wayBack: source.spec.standby ?? wayBackOf(pair, options) };
  if (stage.kind === 'Moved') {
    console.error('An earlier run has made every change of this move.');
    if (options.dryRun) return;
  } else if (!(await confirm(await rehearse(move, catchUpTimeout), options, signal))) {
    return session.print({ standby: move.wayBack }, gitAdviceOf(move));
  }

  const sites = { standby: siteOf(kubectl, standby), source: siteOf(kubectls.source, source) };
  const resume = commandFor(kubectls.source, 'annotate', 'pkv', source.metadata.name, `${STOP_WRITES_ANNOTATION}-`);
  const stop = stage.kind === 'Start' ? await handOver(session, sites, resume, catchUpTimeout) : stopOf(source);
  await finish(session, move, stop, options).catch((cause: unknown) => {
    throw new Error(`${messageOf(cause)} ${session.interruptNote}`, { cause });
  });
}
