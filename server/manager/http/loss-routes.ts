/** The manager's side of `protocol.ts`. */
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { answerJson, createHttpServer } from './server.ts';
import { serveJson } from './transfer.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { archiverStateSchema, NEED_ROUTE } from '../../../protocol/loss-socket.ts';

export function createLossRoutes(instance: Instance): Server {
  return createHttpServer(async (request: IncomingMessage, response: ServerResponse) => {
    const url = new URL(request.url ?? '/', 'http://manager');
    const body =
      url.pathname === NEED_ROUTE
        ? instance.loss.hearArchiver(archiverStateSchema.parse(await json(request)))
        : await serveJson(instance, url, request);
    answerJson(response, body);
  });
}
