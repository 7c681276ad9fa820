/** The instance manager: the main process of a PersistentKV's pod. This file makes its parts and connects them. */
import { once } from 'node:events';
import { watch } from 'node:fs';
import { describeRelease } from '../../protocol/engine.ts';
import { findEngine } from '../engine/binary.ts';
import type { Settings } from '../engine/config-file.ts';
import { Forks } from '../engine/forks.ts';
import type { Engine } from '../engine/launch.ts';
import { messageOf } from '../io/errors.ts';
import { createLog, type Log } from '../io/log.ts';
import { Wakeup } from '../io/wakeup.ts';
import { layoutOf } from '../volume/layout.ts';
import { Reserve } from '../volume/reserve.ts';
import { StateFile } from '../volume/state-file.ts';
import { ArchiveTracker } from './archive/tracker.ts';
import { ExtraSlots } from './clients/extra-slots.ts';
import { ClientMonitor } from './clients/monitor.ts';
import { BufferGuard } from './config/buffer-guard.ts';
import { ConfigReconciler } from './config/reconciler.ts';
import { Restarts } from './config/restarts.ts';
import { ConfigSource } from './config/source.ts';
import type { ManagerContext, RunContext } from './context.ts';
import { DiskGuard } from './disk/guard.ts';
import { createFollowerRoutes } from './http/follower-routes.ts';
import { createLossRoutes } from './http/loss-routes.ts';
import { createRoutes } from './http/routes.ts';
import { DataVolume } from './lifecycle/data-volume.ts';
import { EngineRun, type RunParts, type RunResult } from './lifecycle/engine-run.ts';
import { LossGuard } from './lifecycle/loss-guard.ts';
import { EngineStopper } from './lifecycle/stopper.ts';
import { Supervisor } from './lifecycle/supervisor.ts';
import { Metrics } from './metrics/metrics.ts';
import { parseOptions } from './options.ts';
import { PersistenceController } from './persistence/controller.ts';
import { ReplicationAgent } from './replication/agent.ts';
import { RestoreCoordinator } from './restore/coordinator.ts';
import { SentinelServer } from './sentinel/server.ts';
import { StandbyAgent } from './standby/agent.ts';
import { StandbyRole } from './standby/standby-role.ts';
import { StatusStore } from './status/store.ts';
import { ForkThrottle } from './throttle/throttle.ts';
import { Port } from './tls/port.ts';
import { WriteGate } from './write-gate.ts';

async function main(log: Log): Promise<number> {
  const stop = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stop.abort(performance.now()));

  // The container ends with this process, so even a bug here must end in a clean shutdown of the engine.
  process.on('uncaughtException', (error) => {
    log.fatal(error, 'The manager failed, and is stopping the engine');
    stop.abort(performance.now());
  });

  const options = parseOptions(process.argv.slice(2), process.env);
  const configSource = await ConfigSource.open(options, log);
  const binary = await findEngine(configSource.policy.engine);
  const layout = layoutOf(options.dataDir);
  const stateFile = new StateFile(layout);
  const statusStore = new StatusStore(options.podUid, binary, configSource, stateFile);
  const wakeup = new Wakeup();
  log.info({ mode: configSource.policy.mode }, `Starting ${describeRelease(binary)}`);

  stop.signal.addEventListener('abort', () => {
    log.info('Stopping');
    statusStore.notServing('Stopping', 'The engine is saving its data and stopping.');
    wakeup.wake();
  });
  try {
    watch(options.policyDir, () => wakeup.wake()).on('error', () => {});
  } catch {
    // A node that is out of inotify instances costs half a second: each pass reads the policy anyway.
  }
  const context: ManagerContext = {
    options,
    binary,
    layout,
    stateFile,
    reserve: new Reserve(layout, options.maxReserve),
    configSource,
    statusStore,
    wakeup,
    log,
    stopping: stop.signal,
  };
  let run: EngineRun | undefined;
  let slots: ExtraSlots | undefined;
  const requestSlot = async (): Promise<void> => slots?.request();
  const currentEngine = (): Engine | undefined => run?.engine;

  const restores = new RestoreCoordinator(context);
  const replication = new ReplicationAgent({ ...context, restores });
  const standby: StandbyAgent = new StandbyAgent({ ...context, replication }, () =>
    createFollowerRoutes({ ...context, restores, replication, lossGuard, standby, currentEngine }),
  );
  const archiveTracker = new ArchiveTracker({ ...context, identity: () => standby.role?.publisher.identity });
  const lossGuard: LossGuard = new LossGuard(context, () =>
    createLossRoutes({ ...context, restores, replication, lossGuard, archiveTracker }),
  );
  const volume = new DataVolume({ ...context, restores, lossGuard });

  async function createParts(engine: Engine, startedWith: Settings, hasKeys: boolean): Promise<RunParts> {
    const runContext: RunContext = { ...context, engine, forks: new Forks(engine) };
    const port = new Port(runContext);
    const gate = new WriteGate(engine.client, port);
    const diskGuard = new DiskGuard({ ...runContext, gate });
    const isDiskFailing = (): boolean => diskGuard.refusesWrites;
    const ofRoles = { ...runContext, gate, port, isDiskFailing };
    const followerPort = (): number | undefined => standby.followerPort;
    const standbyRole = new StandbyRole({ ...ofRoles, replication, restores, followerPort }, hasKeys);
    await standbyRole.begin();
    const roleController = await replication.begin({ ...ofRoles, archiveTracker, standbyRole }, hasKeys);
    standby.role = standbyRole;
    void standbyRole.run(roleController);
    const stopper = new EngineStopper({ ...runContext, gate, roleController });
    const throttle = new ForkThrottle({ ...runContext, gate, roleController, replication });
    slots = new ExtraSlots(runContext);
    const reconciler = new ConfigReconciler({
      ...runContext,
      gate,
      port,
      diskGuard,
      standbyRole,
      roleController,
      buffers: new BufferGuard(engine, () => wakeup.wake()),
      throttle,
      slots,
      clients: new ClientMonitor({
        ...runContext,
        gate,
        diskGuard,
        roleController,
        replication,
        slots,
        throttle,
        standbyRole,
      }),
      persistence: new PersistenceController(runContext),
      restarts: new Restarts({ ...context, stopper, replication }, startedWith),
      archiveTracker,
    });
    return { diskGuard, reconciler, stopper };
  }

  function runEngine(): Promise<RunResult> {
    run = new EngineRun({ ...context, createParts, restores, replication, archiveTracker, lossGuard });
    return run.run().finally(() => (standby.role = undefined));
  }

  const observed = { ...context, currentEngine, replication, archiveTracker };
  const sentinel = new SentinelServer({ ...context, replication });
  void sentinel.run();
  const server = createRoutes({ ...observed, restores, lossGuard, requestSlot, sentinel }, new Metrics(observed));
  await once(server.listen(options.managerPort, options.host), 'listening');
  return new Supervisor({ ...context, runEngine, volume, restores, replication }).run();
}

const log = createLog();
process.exit(
  await main(log).catch((error: unknown) => {
    log.fatal(messageOf(error));
    return 1;
  }),
);
