import { once } from 'node:events';
import { createServer, type Server, type ServerResponse } from 'node:http';
import { messageOf } from './api-error.ts';

export interface MetricsPage {
  readonly contentType: string;
  render(): Promise<string>;
}

async function answerScrape(response: ServerResponse, metrics: MetricsPage): Promise<void> {
  try {
    const page = await metrics.render();
    response.writeHead(200, { 'content-type': metrics.contentType }).end(page);
  } catch (error) {
    response.writeHead(500).end(messageOf(error));
  }
}

/**
 * Serves /metrics, /healthz and /readyz. Neither probe depends on the API server being up or on leading: a restart
 * would fix neither, and a standby that is never ready would stall the Deployment's rollout.
 */
export async function serveHealth(
  address: { host?: string; port: number },
  isReady: () => boolean,
  metrics: MetricsPage,
): Promise<Server> {
  const server = createServer((request, response) => {
    if (request.url?.split('?')[0] === '/metrics') void answerScrape(response, metrics);
    else if (request.url !== '/healthz' && request.url !== '/readyz') response.writeHead(404).end('Not found\n');
    else if (request.url === '/healthz' || isReady()) response.end('ok\n');
    else response.writeHead(503).end('The caches are not filled yet. The log says why.\n');
  });
  await once(server.listen(address), 'listening');
  return server;
}
