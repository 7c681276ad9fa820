/** The Job's side of a restore. The manager keeps the state, so any pod of the Job can take it up at any step. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Convert, JobSpec, Origin, Result } from '../../protocol/jobs.ts';
import {
  restoreStateSchema,
  stagedSchema,
  TRANSFER_ROUTES,
  type Commit,
  type RestoreState,
} from '../../protocol/transfer.ts';
import { failedFor, Failure } from '../io/failure.ts';
import { secondsSince } from '../io/progress.ts';
import { withRetry } from '../io/retry.ts';
import { differenceOf, Meter } from '../io/streams/digest.ts';
import type { TaskContext } from '../io/task.ts';
import { archivePayload, latestPayload, type Target } from './archive-payload.ts';
import { backupPayload } from './backup-payload.ts';
import { filePayload } from './file-payload.ts';
import { ManagerClient, type Call } from './manager-client.ts';
import { memberToRestore, requireLatestUndo } from './members.ts';
import type { Payload } from './payload.ts';
import { serverPayload } from './server-payload.ts';

type RestoreJobSpec = Extract<JobSpec, { task: 'restore' }>;

type Provenance = Pick<Payload, 'backup' | 'point' | 'conversion'>;

const REFUSED = 'RestoreRefused';
/** The manager syncs and checks all of the data before it answers. */
const WORK = { refusal: REFUSED, silenceMs: 3_600_000 } satisfies Partial<Call>;
const SWAP_HOURS = 12;
const POLL_MS = 50;
const MAX_POLL_MS = 1000;

export async function restore(jobSpec: RestoreJobSpec, context: TaskContext): Promise<Result> {
  const started = performance.now();
  const host = await memberToRestore(jobSpec, jobSpec.id, context);
  const manager = new ManagerClient(host, context);
  let provenance: Provenance | undefined;
  // What an earlier pod committed may still be refused, and only another commit tells why.
  let end = await untilEnded(manager, jobSpec.id, context);
  if (end === undefined) {
    if (jobSpec.origin.kind === 'undo') await requireLatestUndo(jobSpec, jobSpec.owner.name, host, context);
    provenance = await begin(manager, jobSpec, context);
    end = await untilEnded(manager, jobSpec.id, context);
  } else {
    context.log.info('An earlier pod had begun this restore');
  }
  if (end === undefined) {
    throw new Failure('RestoreLost', 'The instance no longer knows of this restore. Its volume may be new.', 'retry');
  }

  const { phase, message, keys, expiredKeys, undoUntil } = end;
  if (phase === 'Failed') throw new Failure('RestoreFailed', message);
  return { outcome: 'restored', ...provenance, keys, expiredKeys, undoUntil, seconds: secondsSince(started) };
}

async function stateOf(manager: ManagerClient, id: string): Promise<RestoreState | undefined> {
  try {
    return restoreStateSchema.parse(
      await manager.json({ method: 'GET', route: TRANSFER_ROUTES.restore(id), refusal: REFUSED }),
    );
  } catch (error) {
    if (failedFor(error, 'NotFound')) return undefined;
    throw error;
  }
}

async function begin(
  manager: ManagerClient,
  { id, origin, owner, convert }: RestoreJobSpec,
  context: TaskContext,
): Promise<Provenance | undefined> {
  if (origin.kind === 'undo') {
    await withRetry(context, () => manager.json({ ...WORK, method: 'POST', route: TRANSFER_ROUTES.undo(id) }));
    return undefined;
  }
  await using stack = new AsyncDisposableStack();
  const payload = await payloadOf(origin, convert, { owner, manager }, context, stack);
  const { backup, point, conversion } = payload;
  await withRetry(context, async () => {
    // The answer to a commit may have been lost. If it was the manager that restarted, what was staged is gone.
    if ((await stateOf(manager, id)) !== undefined) return;
    await commitPayload(manager, id, payload, context);
  });
  return { backup, point, conversion };
}

/** Uploads the data, and has the manager begin the swap. */
export async function commitPayload(
  manager: ManagerClient,
  id: string,
  payload: Payload,
  { log }: TaskContext,
): Promise<void> {
  const { backup, point, conversion, facts } = payload;
  const sha256 = await stage(manager, id, payload);
  const provenance = { backupId: backup?.id, takenAt: backup?.takenAt, point, conversion };
  const commit: Commit = { ...facts, sha256, provenance };
  log.info('The data is staged and verified');
  const body = [Buffer.from(JSON.stringify(commit))];
  await manager.json({ ...WORK, method: 'POST', route: TRANSFER_ROUTES.commit(id), body });
}

async function payloadOf(
  origin: Exclude<Origin, { kind: 'undo' }>,
  convert: Convert | undefined,
  target: Target,
  context: TaskContext,
  stack: AsyncDisposableStack,
): Promise<Payload> {
  if (origin.kind === 'file') return filePayload(origin, convert, context);
  if (origin.kind === 'server') return serverPayload(origin, convert, context, stack);
  if (origin.kind === 'archive') return archivePayload(origin, target, context, stack);
  const later = origin.backup === undefined ? await latestPayload(origin, target, context, stack) : undefined;
  return later ?? backupPayload(origin, target.owner, context, stack, convert);
}

/** Answers the SHA-256 of what the manager now holds. */
async function stage(manager: ManagerClient, id: string, payload: Payload): Promise<string> {
  const { format, bytes, sha256 } = payload;
  const meter = new Meter();
  const body = sha256 === undefined ? meter.pass(payload.read()) : payload.read();
  const route = TRANSFER_ROUTES.stage(id, format, bytes);
  const staged = stagedSchema.parse(await manager.json({ ...WORK, method: 'PUT', route, body }));
  const difference = differenceOf(staged, {
    bytes: bytes ?? meter.digest.bytes,
    sha256: sha256 ?? meter.digest.sha256,
  });
  if (difference === undefined) return staged.sha256;
  throw new Failure('VerificationFailed', `What reached the instance ${difference}. Check the network.`, 'retry');
}

/** Undefined if the manager does not know of it, or no longer. */
export async function untilEnded(
  manager: ManagerClient,
  id: string,
  context: TaskContext,
): Promise<RestoreState | undefined> {
  const { log, signal } = context;
  const started = performance.now();
  let told = '';
  for (let waited = 0; waited < SWAP_HOURS * 3_600_000; waited = performance.now() - started) {
    const state = await withRetry(context, () => stateOf(manager, id));
    if (state?.phase !== 'Running') return state;
    if (state.message !== told) log.info(state.message);
    told = state.message;
    // The manager holds each question until the end or for a while, which then is pause enough.
    const held = performance.now() - started - waited;
    await sleep(Math.max(Math.min(POLL_MS + waited / 100, MAX_POLL_MS) - held, 0), undefined, { signal });
  }
  throw new Failure(
    'RestoreStalled',
    `The instance is still restoring after ${SWAP_HOURS} hours. See its log.`,
    'retry',
  );
}
