/** Launches the engine on the volume's files: at its place in the replication stream if it can, and otherwise as usual. */
import { launch, type Engine, type LaunchRequest } from '../../engine/launch.ts';
import { messageOf } from '../../io/errors.ts';
import type { ManagerContext } from '../context.ts';
import { listAofFiles } from '../replication/aof-offset.ts';
import { NOWHERE } from '../replication/commands.ts';
import { planResume } from '../replication/resume.ts';
import { hasCopy } from '../standby/rules.ts';
import { launchInStage, loadThroughStage, removeStage } from './staged-load.ts';

type Dependencies = Pick<ManagerContext, 'binary' | 'layout' | 'stateFile' | 'log' | 'stopping'>;

export interface Start {
  readonly engine: Engine;
  /** Loads the data, for an engine that does not do so by itself. If that fails, end the engine and start again. */
  readonly load?: () => Promise<boolean>;
}

export async function startEngine(deps: Dependencies, usual: LaunchRequest): Promise<Start> {
  const { binary, layout, stateFile, log, stopping } = deps;
  const hasPoint = stateFile.state.membership?.resume !== undefined;
  const plan = planResume(stateFile.state, binary, hasPoint ? await listAofFiles(layout) : undefined);
  // A point serves one attempt, so whatever goes wrong, the next start is an ordinary one.
  if (hasPoint) await stateFile.updateMembership({ resume: undefined });
  await removeStage(layout);

  // Only an engine that starts as a replica keeps the place that its RDB names.
  const asReplica = { ...usual, settings: { ...usual.settings, replicaof: NOWHERE.join(' ') } };
  if (plan.from === 'rdb') return { engine: await launch(asReplica) };
  // A primary would drop overdue keys, which a standby's source may yet renew.
  const plain = hasCopy(stateFile.state.standby) ? asReplica : usual;
  if (plan.from === 'nothing') return { engine: await launch(plain) };

  const request = { layout, point: plan.point, stopping };
  const giveUp = (error: unknown): false => {
    if (!stopping.aborted) log.warn(`Cannot resume replication, so a full sync will follow: ${messageOf(error)}`);
    return false;
  };
  log.info({ offset: plan.point.offset }, 'Starting empty, to load the AOF at its replication offset');
  const engine = await launchInStage(asReplica, request).catch(giveUp);
  if (engine) return { engine, load: () => loadThroughStage(engine, request).then(() => true, giveUp) };
  await removeStage(layout);
  return { engine: await launch(plain) };
}
