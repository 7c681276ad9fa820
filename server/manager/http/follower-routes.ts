/** Answers the follower of a standby. Only the pod's own containers reach this socket. */
import type { IncomingMessage, Server } from 'node:http';
import { json } from 'node:stream/consumers';
import { progressSchema, TASK_ROUTE } from '../../../protocol/follower.ts';
import type { Engine } from '../../engine/launch.ts';
import type { ManagerContext } from '../context.ts';
import { keepDivergedFiles } from '../replication/diverged.ts';
import type { StandbyAgent } from '../standby/agent.ts';
import { ownDataKept } from '../standby/findings.ts';
import { HttpError } from './error.ts';
import { serveRestore, type Dependencies as RestoreDependencies } from './restore-routes.ts';
import { answerJson, createHttpServer } from './server.ts';

interface Dependencies extends RestoreDependencies, Pick<ManagerContext, 'layout' | 'log'> {
  readonly standby: StandbyAgent;
  readonly currentEngine: () => Engine | undefined;
}

/** A former source takes no writes by now, so its files hold all that it ever will. */
async function keepOwnData(deps: Dependencies): Promise<void> {
  const { stateFile, standby, currentEngine } = deps;
  if (stateFile.state.standby || !standby.isStandby) return;
  const engine = currentEngine();
  if (!engine || !standby.role?.leads) throw new HttpError(503, "The engine does not run as the standby's primary.");
  await keepDivergedFiles({ ...deps, engine }, `standby/${standby.role.id}`, ownDataKept);
}

async function serve(deps: Dependencies, request: IncomingMessage): Promise<object> {
  const url = new URL(request.url ?? '/', 'http://manager');
  if (url.pathname === TASK_ROUTE) return deps.standby.hear(progressSchema.parse(await json(request)));
  if (url.pathname.endsWith('/commit')) await keepOwnData(deps);
  return serveRestore(deps, url, request);
}

export function createFollowerRoutes(deps: Dependencies): Server {
  return createHttpServer(async (request, response) => answerJson(response, await serve(deps, request)));
}
