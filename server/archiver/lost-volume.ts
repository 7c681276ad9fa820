/** Restores a lost volume from within the pod, which has the store's keys, so that it needs no operator. */
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ArchiverSpec } from '../../protocol/jobs.ts';
import { lossSocketOf, NEED_ROUTE, needSchema, type ArchiverState } from '../../protocol/loss-socket.ts';
import { automaticRestoreId } from '../../protocol/loss.ts';
import type { TaskContext } from '../io/task.ts';
import { ManagerClient } from '../transfer/manager-client.ts';
import { restore } from '../transfer/restore.ts';
import { StoreSecrets } from '../transfer/store-secrets.ts';
import type { Options } from './options.ts';
import { RetryingTask } from './retrying-task.ts';

/** Longer than when shipping: an attempt that fails must download everything again. */
const RETRY_FACTOR = 10;

async function restoreNewest(jobSpec: ArchiverSpec, context: TaskContext & Options): Promise<void> {
  // It puts the mounted S3 keys where the SDK looks for them.
  await new StoreSecrets(jobSpec, context).access();
  const { owner, store } = jobSpec;
  const origin = { kind: 'backup', store, instance: owner.name, namespace: owner.namespace, own: true } as const;
  const target = { host: lossSocketOf(context.runDir), id: automaticRestoreId(randomUUID()) };
  const withLongRetry = { ...context, retryForMs: context.retryForMs * RETRY_FACTOR };
  context.log.info(
    await restore({ task: 'restore', owner, origin, ...target }, withLongRetry),
    'Restored the lost volume',
  );
}

async function isNeeded(manager: ManagerClient, state: ArchiverState): Promise<boolean> {
  const body = [Buffer.from(JSON.stringify(state))];
  // Nothing listens unless the volume was lost.
  const need = await manager.json({ method: 'POST', route: NEED_ROUTE, refusal: 'NotLost', body }).catch(() => {});
  return needSchema.safeParse(need).data?.restore ?? false;
}

/** Runs for as long as the archiver does. */
export async function restoreWhenLost(jobSpec: ArchiverSpec, context: TaskContext & Options): Promise<never> {
  const manager = new ManagerClient(lossSocketOf(context.runDir), context);
  const retrying = new RetryingTask({ ...context, totals: { failures: 0 } });
  for (;;) {
    const needed = await isNeeded(manager, { problem: retrying.problem?.message });
    // Not awaited: the manager must go on hearing from the archiver.
    if (needed && retrying.isFree) void retrying.run(() => restoreNewest(jobSpec, context));
    await sleep(context.tickMs);
  }
}
