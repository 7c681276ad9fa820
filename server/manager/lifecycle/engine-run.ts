/** One run of the engine, from its launch to its end. */
import { setTimeout as sleep } from 'node:timers/promises';
import { copyFromServer } from '../bootstrap/replicate.ts';
import { tellsOfWriteError } from '../disk/guard.ts';
import type { Settings } from '../../engine/config-file.ts';
import { isBusy } from '../../engine/client.ts';
import { countOf, keyCountOf } from '../../engine/info.ts';
import { launch, textOf, untilLoaded, type Engine } from '../../engine/launch.ts';
import { messageOf } from '../../io/errors.ts';
import { isUnwantedRestore } from '../restore/unwanted.ts';
import { evictionOf } from '../config/memory.ts';
import { settingsOf } from '../config/trial.ts';
import { isHoldingNoise } from '../replication/commands.ts';
import { acceptSwap, rejectSwap } from '../restore/swap.ts';
import { isOutOfSpace } from '../../io/files.ts';
import type { Instance } from './instance.ts';
import { ConfigReconciler } from '../config/reconciler.ts';
import { stopForGood, stopToRestart } from './stop.ts';

const PASS_EVERY_MS = { settled: 500, working: 25 };
const PAUSE_AFTER_WRITE_FAILURE_MS = 500;

type Ending =
  | { readonly kind: 'restart' }
  | { readonly kind: 'loadFailed'; readonly log: readonly string[] }
  | { readonly kind: 'exit'; readonly code: number };

export async function runEngine(instance: Instance): Promise<Ending> {
  const { binary, options, layout, configSource, record, membership, statusStore, wakeup, log, stopping } = instance;
  const { source } = record.state;
  statusStore.starting('Loading', 'The engine is loading its data.');

  const { policy, values } = await configSource.choose(binary, options.trialDir, record.state);
  const databases = String(
    Math.max(Number(values['databases']), source === 'none' ? 0 : (record.state.databases ?? 0)),
  );
  let reconciler: ConfigReconciler | undefined;
  await instance.lineage.beforeLaunch();
  const launchedAt = performance.now();
  const engine = await launch({
    binary,
    // No snapshot or rewrite starts before the disk guard has seen that it fits.
    settings: { ...settingsOf(policy), databases, save: '', 'auto-aof-rewrite-percentage': '0' },
    dir: layout.root,
    runDir: options.runDir,
    bind: options.host ?? '* -::*',
    appendOnly: source === 'aof',
    onLine: (line) => {
      if (membership.roleController?.role === 'holding' && isHoldingNoise(line)) return;
      log[/^\S+ \d+ \w+ \d+ \S+ # /.test(line) ? 'warn' : 'info']({ from: 'engine' }, textOf(line));
      if (!tellsOfWriteError(line)) return;
      reconciler?.guard.onWriteError();
      wakeup.wake();
    },
  });
  instance.engine = engine;
  void engine.process.ended.then(() => wakeup.wake());

  try {
    if (!(await untilLoaded(engine, stopping))) return await endOfLoad(instance, engine);
    statusStore.measured.load = (performance.now() - launchedAt) / 1000;
    if (!(await acceptLoad(instance, engine))) return { kind: 'restart' };
    const origin = record.state.importing ? configSource.policy.bootstrap?.server : undefined;
    if (origin && !(await copyFromServer(instance, engine, origin, Number(databases)))) {
      return engine.process.running ? { kind: 'restart' } : await endOfLoad(instance, engine);
    }
    const writer = { name: binary.name, version: binary.version };
    const roleController = await membership.begin(engine, (await engine.client.info()).highestDatabase >= 0);
    await record.update({ writer, databases: Number(databases), repairKeys: [] });
    const startedWith: Settings = { ...values, databases };
    reconciler = new ConfigReconciler(instance, engine, roleController, startedWith);
    return await serve(instance, engine, reconciler);
  } finally {
    instance.engine = undefined;
    engine.process.kill();
    await engine.process.ended;
    await membership.end();
    await instance.lineage.afterExit();
  }
}

/** The engine carries on past a logged command that fails. Restored data like that is refused; our own is reported. */
async function acceptLoad(
  { layout, record, configSource, membership, log }: Instance,
  engine: Engine,
): Promise<boolean> {
  const info = String(await engine.client.call('INFO', 'memory', 'stats', 'keyspace'));
  const failures = countOf(info, 'unexpected_error_replies');
  if (failures > 0) {
    const message =
      `${failures} commands of the AOF failed as they were replayed, so some data is missing or misplaced. ` +
      "The pod's log has each error.";
    if (record.state.swap !== undefined) {
      await rejectSwap(record, message);
      return false;
    }
    log.warn(message);
    await record.addRepair({ key: 'replay', bytes: 0, reason: 'ReplayErrors', message });
  }
  const eviction = record.state.swap && evictionOf(configSource.policy, countOf(info, 'used_memory'));
  if (eviction) {
    await rejectSwap(record, eviction);
    return false;
  }
  if (record.state.swap?.step === 'try') await membership.noteRestore();
  await acceptSwap(layout, record, keyCountOf(info));
  return true;
}

async function endOfLoad(instance: Instance, engine: Engine): Promise<Ending> {
  const { record, log, stopping } = instance;
  // No client has been let in, so there is nothing to save.
  if (stopping.aborted) return { kind: 'exit', code: 0 };
  const ending = await engine.process.ended;
  if (endedOnWriteError(engine)) return restartForReads(instance);
  if (!engine.process.wasKilled && record.state.source !== 'none') {
    return { kind: 'loadFailed', log: engine.process.log };
  }
  const hint = engine.process.wasKilled ? ' If it ran out of memory, raise resources.limits.memory.' : '';
  const message = `The engine ${ending} while it was starting.${hint}`;
  log.error(message);
  if (record.state.swap !== undefined) {
    await rejectSwap(record, message);
    return { kind: 'restart' };
  }
  return { kind: 'exit', code: 1 };
}

async function serve(instance: Instance, engine: Engine, reconciler: ConfigReconciler): Promise<Ending> {
  const { options, configSource, record, restores, membership, statusStore, wakeup, log, stopping } = instance;
  let lastFailure: string | undefined;
  while (engine.process.running && !stopping.aborted) {
    try {
      await configSource.refresh();
      if (membership.isReplica || isUnwantedRestore(instance, restores.pending?.id)) restores.drop();
      if (restores.pending && membership.mayRestore && (await stopForRestore(instance, engine))) {
        return { kind: 'restart' };
      }
      const outcome = await reconciler.pass();
      if (outcome === 'settled') await restores.cleanUp();
      if (outcome === 'restart') return { kind: 'restart' };
      lastFailure = undefined;
      await wakeup.wait(PASS_EVERY_MS[outcome]);
    } catch (error) {
      const failure = messageOf(error);
      if (failure !== lastFailure) log.warn(`Could not look after the engine: ${failure}`);
      lastFailure = failure;
      // A file system that copies on write needs space even to overwrite the record.
      if (isOutOfSpace(error)) await instance.reserve.release().catch(() => {});
      if (isBusy(error)) statusStore.busy();
      else if (engine.process.running) statusStore.failing(error);
      await wakeup.wait(PASS_EVERY_MS.settled);
    }
  }

  if (engine.process.running) await membership.handOver(options.gracePeriodMs / 2);
  if (engine.process.running) {
    await configSource.refresh();
    // Even a policy that the engine has not taken up yet is reason enough to keep the data.
    const keepData = configSource.policy.mode !== 'None' || record.state.source !== 'none';
    return { kind: 'exit', code: (await stopForGood(instance, engine, { keepData })) ? 0 : 1 };
  }

  const ending = await engine.process.ended;
  if (endedOnWriteError(engine)) return restartForReads(instance);
  log.error(`The engine ${ending}.`);
  return { kind: 'exit', code: 1 };
}

/** With appendfsync always, the engine exits rather than acknowledge a write that failed. */
function endedOnWriteError({ process }: Engine): boolean {
  return process.log.some((line) => /Can't (recover from AOF write error|persist AOF for fsync error)/.test(line));
}

async function restartForReads({ statusStore, reserve }: Instance): Promise<Ending> {
  statusStore.starting('Restarting', 'The engine stopped because it could not write to its AOF, as on a full disk.');
  // Even with writes refused, it logs each key that expires.
  await reserve.release();
  await sleep(PAUSE_AFTER_WRITE_FAILURE_MS);
  return { kind: 'restart' };
}

/** The present data goes to the disk whole first, so that the restore can be undone. */
async function stopForRestore(instance: Instance, engine: Engine): Promise<boolean> {
  instance.statusStore.update({
    serving: { ok: false, reason: 'Restoring', message: 'The data is being replaced by a restore.' },
  });
  const { restores } = instance;
  const blocker = await stopToRestart(instance, engine, undefined, {
    onPaused: async () => restores.noteReplacedKeys(keyCountOf(String(await engine.client.call('INFO', 'keyspace')))),
    onBlocked: (cause) => restores.giveUp(cause),
  });
  return blocker === undefined;
}
