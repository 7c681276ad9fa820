/** Answers the archiver while it restores a lost volume. Only the pod's own containers reach this socket. */
import type { IncomingMessage, Server } from 'node:http';
import { json } from 'node:stream/consumers';
import { CATCH_UP_ROUTE } from '../../../protocol/archive.ts';
import { archiverStateSchema, NEED_ROUTE } from '../../../protocol/loss-socket.ts';
import type { ArchiveTracker } from '../archive/tracker.ts';
import { serveRestore, type Dependencies as RestoreDependencies } from './restore-routes.ts';
import { answerJson, createHttpServer } from './server.ts';

interface Dependencies extends RestoreDependencies {
  readonly archiveTracker: Pick<ArchiveTracker, 'archiverApi'>;
}

async function serve(deps: Dependencies, request: IncomingMessage): Promise<object> {
  const url = new URL(request.url ?? '/', 'http://manager');
  switch (`${request.method} ${url.pathname}`) {
    case `POST ${NEED_ROUTE}`:
      return deps.lossGuard.hearArchiver(archiverStateSchema.parse(await json(request)));
    case `POST ${CATCH_UP_ROUTE}`:
      return deps.archiveTracker.archiverApi.catchUp();
    default:
      return serveRestore(deps, url, request);
  }
}

export function createLossRoutes(deps: Dependencies): Server {
  return createHttpServer(async (request, response) => answerJson(response, await serve(deps, request)));
}
