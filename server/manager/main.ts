/** The instance manager: the main process of a PersistentKV's pod. */
import { once } from 'node:events';
import { watch } from 'node:fs';
import { describeRelease } from '../../protocol/engine.ts';
import { findEngine } from '../engine/binary.ts';
import { messageOf } from '../io/errors.ts';
import { createLog, type Log } from '../io/log.ts';
import { Bell } from '../io/wakeup.ts';
import { layoutOf } from '../volume/layout.ts';
import { Reserve } from '../volume/reserve.ts';
import { VolumeRecord } from '../volume/state-file.ts';
import { Lineage } from './archive/tracker.ts';
import { Orders } from './config/source.ts';
import { createLossRoutes } from './http/loss-routes.ts';
import { createRoutes } from './http/routes.ts';
import type { Instance } from './lifecycle/instance.ts';
import { LossGuard } from './lifecycle/loss-guard.ts';
import { supervise } from './lifecycle/supervisor.ts';
import { Metrics } from './metrics/metrics.ts';
import { parseOptions } from './options.ts';
import { Membership } from './replication/agent.ts';
import { Restores } from './restore/coordinator.ts';
import { Board } from './status/store.ts';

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
