import { once } from 'node:events';
import { createServer, type Server } from 'node:http';

/**
 * Serves /healthz and /readyz. Neither depends on the API server being up or on leading: a restart would cure neither,
 * and a standby that is never ready would stall the Deployment's rollout.
 */
export async function serveHealth(address: { host?: string; port: number }, isReady: () => boolean): Promise<Server> {
  const server = createServer((request, response) => {
    if (request.url !== '/healthz' && request.url !== '/readyz') response.writeHead(404).end('Not found\n');
    else if (request.url === '/healthz' || isReady()) response.end('ok\n');
    else response.writeHead(503).end('The caches are not filled yet. The log says why.\n');
  });
  await once(server.listen(address), 'listening');
  return server;
}
