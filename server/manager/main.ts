/** The instance manager: the main process of a PersistentKV's pod. */
import { once } from 'node:events';
import { watch } from 'node:fs';
import { describeRelease } from '../../protocol/engine.ts';
import { findEngine } from '../engine/binary.ts';
import { messageOf } from '../io/errors.ts';
import { createLog, type Log } from '../io/log.ts';
import { Wakeup } from '../io/wakeup.ts';
import { layoutOf } from '../volume/layout.ts';
import { Reserve } from '../volume/reserve.ts';
import { StateFile } from '../volume/state-file.ts';
import { ArchiveTracker } from './archive/tracker.ts';
import { ConfigSource } from './config/source.ts';
import { createLossRoutes } from './http/loss-routes.ts';
import { createRoutes } from './http/routes.ts';
import type { Instance } from './lifecycle/instance.ts';
import { LossGuard } from './lifecycle/loss-guard.ts';
import { supervise } from './lifecycle/supervisor.ts';
import { Metrics } from './metrics/metrics.ts';
import { parseOptions } from './options.ts';
import { ReplicationAgent } from './replication/agent.ts';
import { RestoreCoordinator } from './restore/coordinator.ts';
import { StatusStore } from './status/store.ts';

async function main(log: Log): Promise<number> {
  const stop = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stop.abort(performance.now()));

  // The container ends with this process, so even a bug here must end in an orderly stop of the engine.
  process.on('uncaughtException', (error) => {
    log.fatal(error, 'The manager failed, and is stopping the engine');
    stop.abort(performance.now());
  });

  const options = parseOptions(process.argv.slice(2), process.env);
  const configSource = await ConfigSource.open(options.policyDir, log);
  const binary = await findEngine(configSource.policy.engine);
  const layout = layoutOf(options.dataDir);
  const record = new StateFile(layout);
  const statusStore = new StatusStore(options.podUid, binary, configSource, record);
  const wakeup = new Wakeup();
  log.info({ mode: configSource.policy.mode }, `Starting ${describeRelease(binary)}`);

  stop.signal.addEventListener('abort', () => {
    log.info('Stopping');
    statusStore.stopping();
    wakeup.wake();
  });
  try {
    watch(options.policyDir, () => wakeup.wake()).on('error', () => {});
  } catch {
    // A node that is out of inotify instances costs half a second: each pass reads the policy anyway.
  }
  const reserve = new Reserve(layout);
  const loss = new LossGuard({ options, layout, record, configSource }, () => createLossRoutes(instance));
  const parts = {
    options,
    binary,
    layout,
    record,
    reserve,
    loss,
    configSource,
    statusStore,
    wakeup,
    log,
    stopping: stop.signal,
  };
  const membership = new ReplicationAgent(() => instance);
  const instance: Instance = {
    ...parts,
    membership,
    restores: new RestoreCoordinator(parts),
    lineage: new ArchiveTracker(parts),
  };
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
