import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { FRESH, MANAGER_ROUTES } from '../../crds/contract.ts';
import { MEMBER_ROUTES } from '../../crds/replication.ts';
import { messageOf } from '../errors.ts';
import type { Instance } from '../lifecycle/instance.ts';
import type { Metrics } from '../metrics/metrics.ts';
import { METRICS_CONTENT_TYPE } from '../metrics/page.ts';
import type { Board } from '../report/board.ts';
import { acceptingTls, requireTls } from '../tls/listener.ts';
import { Refusal } from './refusal.ts';
import { serveTransfer } from './transfer.ts';

/** Holding a probe during the start makes the pod Ready the moment it serves, not up to a period later. */
const HOLD_PROBE_MS = 2500;
/** Well within the time that the operator waits for a report. */
const FRESH_WITHIN_MS = 1200;
/** A transfer may take hours, but one that stands still this long has lost its other end. */
const IDLE_TIMEOUT_MS = 600_000;

export function createRoutes(instance: Instance, metrics: Metrics): Server {
  const { board, restores, orders, membership } = instance;

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url = new URL(request.url ?? '/', 'http://manager');
    if (url.pathname.startsWith('/v1/')) requireTls(orders, request);
    switch (url.pathname) {
      // The manager alone: restarting an engine that loads, is busy or is halted cures nothing and can lose data.
      case MANAGER_ROUTES.live:
        return answer(response, 200, 'ok');
      case MANAGER_ROUTES.ready:
        await untilStarted(board);
        return answer(response, board.serving.ok ? 200 : 503, board.serving.message);
      case MANAGER_ROUTES.report: {
        const fresh = url.searchParams.has(FRESH) ? await memoryNow(instance) : undefined;
        const report = {
          ...(await board.report()),
          ...fresh,
          restores: restores.list(),
          member: membership.describe(),
          archive: instance.lineage.desk.report(),
        };
        return answer(response, 200, JSON.stringify(report), 'application/json');
      }
      case MEMBER_ROUTES.state:
        await membership.refresh();
        return answer(response, 200, JSON.stringify(membership.describe()), 'application/json');
      case MANAGER_ROUTES.metrics:
        return answer(response, 200, await metrics.render(), METRICS_CONTENT_TYPE);
      default:
        if (url.pathname.startsWith('/v1/')) return serveTransfer(instance, url, request, response);
        throw new Refusal(404, `The routes are ${Object.values(MANAGER_ROUTES).join(', ')}.`);
    }
  }

  const server = createServer({ requestTimeout: 0 }, (request, response) => {
    serve(request, response).catch((error: unknown) => {
      if (response.headersSent) response.destroy();
      // What is not a refusal may pass, such as an engine that is busy.
      else answer(response, error instanceof Refusal ? error.status : 503, messageOf(error));
      // Closing on an upload that is still coming would reset the connection, and take the answer with it.
      request.resume();
    });
  });
  return acceptingTls(server.setTimeout(IDLE_TIMEOUT_MS), orders);
}

function answer(response: ServerResponse, status: number, body: string, type = 'text/plain'): void {
  response.writeHead(status, { 'content-type': type }).end(body);
}

/** Undefined if the engine does not serve, or does not answer in time. */
async function memoryNow({ engine, board }: Instance): Promise<{ usedMemory: number } | undefined> {
  if (!engine || !board.serving.ok) return undefined;
  const info = await Promise.race([
    engine.control.info().catch(() => undefined),
    sleep(FRESH_WITHIN_MS, undefined, { ref: false }),
  ]);
  return info && { usedMemory: info.usedMemory };
}

async function untilStarted(board: Board): Promise<void> {
  const isStarting = (): boolean =>
    ['Starting', 'Loading', 'Restarting', 'Restoring', 'Waiting', 'Syncing'].includes(board.serving.reason);
  if (!isStarting()) return;
  const signal = AbortSignal.timeout(HOLD_PROBE_MS);
  while (isStarting() && !signal.aborted) await once(board, 'change', { signal }).catch(() => {});
}
