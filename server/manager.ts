/** The instance manager: the main process of a PersistentKV's pod. */
import { once } from 'node:events';
import { watch } from 'node:fs';
import { Lineage } from './archive/manager/lineage.ts';
import { Reserve } from './disk/reserve.ts';
import { describeRelease, findEngine } from './engine/binary.ts';
import { messageOf } from './errors.ts';
import { createRoutes } from './http/routes.ts';
import { Bell } from './lifecycle/bell.ts';
import type { Instance } from './lifecycle/instance.ts';
import { supervise } from './lifecycle/supervise.ts';
import { createLog, type Log } from './log.ts';
import { LossGuard } from './loss/guard.ts';
import { createLossRoutes } from './loss/routes.ts';
import { Metrics } from './metrics/metrics.ts';
import { parseOptions } from './options.ts';
import { Orders } from './policy/orders.ts';
import { Membership } from './replication/membership.ts';
import { Board } from './report/board.ts';
import { Restores } from './restore/restores.ts';
import { layoutOf } from './volume/layout.ts';
import { VolumeRecord } from './volume/record.ts';

async function main(log: Log): Promise<number> {
  const stop = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stop.abort(performance.now()));

  // The container ends with this process, so even a bug here must end in an orderly stop of the engine.
  process.on('uncaughtException', (error) => {
    log.fatal(error, 'The manager failed, and is stopping the engine');
    stop.abort(performance.now());
  });

  const options = parseOptions(process.argv.slice(2), process.env);
  const orders = await Orders.open(options.policyDir, log);
  const binary = await findEngine(orders.policy.engine);
  const layout = layoutOf(options.dataDir);
  const record = new VolumeRecord(layout);
  const board = new Board(options.podUid, binary, orders, record);
  const bell = new Bell();
  log.info({ mode: orders.policy.mode }, `Starting ${describeRelease(binary)}`);

  stop.signal.addEventListener('abort', () => {
    log.info('Stopping');
    board.stopping();
    bell.ring();
  });
  try {
    watch(options.policyDir, () => bell.ring()).on('error', () => {});
  } catch {
    // A node that is out of inotify instances costs half a second: each pass reads the policy anyway.
  }
  const reserve = new Reserve(layout);
  const loss = new LossGuard({ options, layout, record, orders }, () => createLossRoutes(instance));
  const parts = { options, binary, layout, record, reserve, loss, orders, board, bell, log, stopping: stop.signal };
  const membership = new Membership(() => instance);
  const instance: Instance = { ...parts, membership, restores: new Restores(parts), lineage: new Lineage(parts) };
  await once(createRoutes(instance, new Metrics(instance)).listen(options.managerPort, options.host), 'listening');
  return supervise(instance);
}

const log = createLog();
process.exit(
  await main(log).catch((error: unknown) => {
    log.fatal(messageOf(error));
    return 1;
  }),
);
