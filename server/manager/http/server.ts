import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { messageOf } from '../../io/errors.ts';
import { HttpError } from './error.ts';

/** A transfer may take hours, but one that stands still this long has lost its other end. */
const IDLE_TIMEOUT_MS = 600_000;

/** A server that answers whatever `serve` throws with a status and one line of text. */
export function createHttpServer(serve: (request: IncomingMessage, response: ServerResponse) => Promise<void>): Server {
  const server = createServer({ requestTimeout: 0 }, (request, response) => {
    serve(request, response).catch((error: unknown) => {
      if (response.headersSent) response.destroy();
      // What is not a refusal may pass, such as an engine that is busy.
      else answer(response, error instanceof HttpError ? error.status : 503, messageOf(error));
      // Closing on an upload that is still coming would reset the connection, and take the answer with it.
      request.resume();
    });
  });
  return server.setTimeout(IDLE_TIMEOUT_MS);
}

export function answer(response: ServerResponse, status: number, body: string, type = 'text/plain'): void {
  response.writeHead(status, { 'content-type': type }).end(body);
}

export function answerJson(response: ServerResponse, body: object): void {
  answer(response, 200, JSON.stringify(body), 'application/json');
}
