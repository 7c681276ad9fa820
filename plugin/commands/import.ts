import { createHash, randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { releaseSchema } from '../../protocol/engine.ts';
import {
  DRY_RUN_PREFIX,
  expiryNoteOf,
  stagedSchema,
  TRANSFER_ROUTES,
  UNDO_DAYS,
  type Commit,
  type RestoreState,
} from '../../protocol/transfer.ts';
import { execOf, outputOf } from '../cluster/exec.ts';
import { getInstance, memberOf, requireNotStandby, tokenOf } from '../cluster/instances.ts';
import { poll } from '../cluster/poll.ts';
import { askReport, Refusal, Tunnel } from '../cluster/tunnel.ts';
import { PluginCommand } from '../command.ts';
import { CHECK_SCRIPT, isSound, openConverted } from '../dump/convert.ts';
import { openDump, type Dump } from '../dump/source.ts';
import { ACCEPT_LOSS, CONVERT, type ConvertFlags } from '../flags/convert.ts';
import { DRY_RUN, OUTPUT, TIMEOUT, YES } from '../flags/options.ts';
import { replacementOf } from '../restore/replacement.ts';
import { stallObstacleOf } from '../restore/stall.ts';
import type { Session } from '../session.ts';
import { confirm, type Consent } from '../terminal/confirm.ts';
import { count, size } from '../terminal/figures.ts';
import { withProgress, type Note } from '../terminal/progress.ts';

/** The manager syncs and checks all of the data before it answers. */
const WORK_MS = 3_600_000;

interface Transfer {
  readonly instance: PersistentKV;
  readonly pod: string;
  readonly id: string;
  readonly dump: Dump;
}

/** Stages the dump beside the live data, and asks for the swap or, in a dry run, only for the check. */
async function send(session: Session, { instance, pod, id, dump }: Transfer, note: Note): Promise<void> {
  const { kubectl } = session;
  const token = await tokenOf(kubectl, instance);
  const hash = createHash('sha256');
  async function* body(): AsyncGenerator<Buffer> {
    let bytes = 0;
    for await (const chunk of dump.chunks) {
      hash.update(chunk);
      bytes += chunk.length;
      note(`${size(bytes)} sent`, dump.share());
      yield chunk;
    }
  }

  using tunnel = await Tunnel.open(kubectl, pod);
  const access = { token, tls: (await tunnel.report()).tls?.fingerprint !== undefined, silenceMs: WORK_MS };
  session.interruptNote = 'No data was changed.';
  const route = TRANSFER_ROUTES.stage(id, dump.format, dump.bytes);
  stagedSchema.parse(await tunnel.json({ ...access, method: 'PUT', route, body: body() }));

  note('The instance checks the data');
  const { conversion } = dump;
  const commit: Commit = {
    sha256: hash.digest('hex'),
    ...(conversion && { ...conversion.facts, provenance: { conversion: conversion.note } }),
  };
  const call = { ...access, method: 'POST', body: [Buffer.from(JSON.stringify(commit))] } as const;
  if (id.startsWith(DRY_RUN_PREFIX)) {
    await tunnel.json({ ...call, route: TRANSFER_ROUTES.check(id) });
    return;
  }
  session.interruptNote = `The import may still be running. See: ${session.suggest('pkv', 'status', instance.metadata.name)}`;
  await tunnel.json({ ...call, route: TRANSFER_ROUTES.commit(id) }).catch((error: unknown) => {
    // With no answer, the instance's record tells whether the swap began.
    if (error instanceof Refusal || session.signal.aborted) throw error;
  });
}

function untilEnded({ kubectl }: Session, { pod, id }: Transfer, note: Note): Promise<RestoreState> {
  return poll(
    kubectl.signal,
    () => askReport(kubectl, pod),
    ({ restores }) => {
      const state = restores?.find((restore) => restore.id === id);
      if (!state) throw new Error(`${pod} does not know of this import. It may have restarted. Import again.`);
      note(state.message);
      return state.phase === 'Running' ? undefined : state;
    },
  );
}

/** What can be carried depends on the release that the pod runs. */
function convertFor(session: Session, pod: string, path: string, { acceptLoss = [] }: ConvertFlags): Promise<Dump> {
  const { kubectl, signal } = session;
  async function checker(rdb: Buffer): Promise<boolean> {
    const args = execOf(pod, { script: CHECK_SCRIPT, stdin: true });
    return isSound(await text(outputOf(kubectl, args, { input: rdb.toString('base64') })));
  }
  return withProgress('Check of what can be converted', async () => {
    const engine = releaseSchema.parse((await askReport(kubectl, pod)).engine);
    return openConverted({ path, engine, checker, acceptLoss, signal });
  });
}

async function importDump(
  session: Session,
  reference: string,
  file: string,
  options: Consent & ConvertFlags,
): Promise<void> {
  const { kubectl } = session;
  if (file === '-' && process.stdin.isTTY) {
    throw new Error('Standard input is a terminal. Name a file, or pipe one in.');
  }
  const plain = options.convert ? undefined : await openDump(file);
  const instance = await getInstance(kubectl, reference);
  requireNotStandby(instance, 'Import into');
  const { name } = instance.metadata;
  const active = instance.status?.restore?.active;
  if (active !== undefined) throw new Error(`Restore ${active} of ${name} is under way. Wait until it has ended.`);
  const pod = instance.status?.replication?.election?.emptyPod ?? memberOf(instance);
  const dump = plain ?? (await convertFor(session, pod, file, options));
  const transfer = { instance, pod, id: `${options.dryRun ? DRY_RUN_PREFIX : 'import-'}${randomUUID()}`, dump };

  const facts = [dump.format.toUpperCase(), ...(dump.bytes === undefined ? [] : [size(dump.bytes)])].join(', ');
  const plan = await replacementOf(kubectl, instance, `${file === '-' ? 'standard input' : file} (${facts})`);
  if (dump.conversion) plan.push(dump.conversion.detailedNote);
  const upload = (note: Note): Promise<void> =>
    send(session, transfer, note).catch((error: unknown) => {
      throw error instanceof Refusal
        ? new Error(`${name} refused the import, and keeps its data. ${error.message}`)
        : error;
    });
  if (options.dryRun) {
    const report = await askReport(kubectl, pod);
    const stall = stallObstacleOf(report);
    if (stall !== undefined) throw new Error(`The dry run failed. ${stall}`);
    if (report.checksUploads) await withProgress(`Check of the file by ${name}`, upload);
    else console.error(`Warning: ${pod} runs an earlier release, which checks the file only in a real import.`);
  }
  if (!(await confirm(plan, options, session.signal))) return;

  const state = await withProgress(`Import into ${name}`, async (note) => {
    await upload(note);
    return untilEnded(session, transfer, note);
  });
  const undo = `To undo it, within ${UNDO_DAYS} days: ${session.suggest('pkv', 'restore', name, '--undo')}`;
  const holds = `${name} now holds ${count(state.keys ?? 0, 'key')}.${expiryNoteOf(state.expiredKeys)}`;
  session.print(state, state.phase === 'Failed' ? '' : `${holds}\n${undo}`);
  if (state.phase === 'Failed') throw new Error(`The import failed: ${state.message}`);
}

export const importCommand: PluginCommand = new PluginCommand('import')
  .description("Replace all of an instance's data with a local file. It asks first, and can be undone.")
  .argument('<instance>')
  .argument('<file>', 'an RDB, an AOF or its folder; plain, gzip, zstd or tar; - for standard input')
  .addOptions(CONVERT, ACCEPT_LOSS, YES, DRY_RUN, TIMEOUT, OUTPUT)
  .examples(
    'kubectl pkv import orders dump.rdb',
    'kubectl pkv import orders redis-8.rdb --convert --dry-run',
    'kubectl pkv export orders - -n shop | kubectl pkv import orders - -n staging --yes',
  )
  .runs(importDump);
