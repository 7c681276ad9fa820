import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { MANAGER_ROUTES } from '../../crds/contract.ts';
import { messageOf } from '../errors.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { METRICS_CONTENT_TYPE, type Metrics } from '../metrics/metrics.ts';
import type { Board } from './board.ts';

/** Holding a probe during the start makes the pod Ready the moment it serves, not up to a period later. */
const HOLD_PROBE_MS = 2500;

interface Answer {
  readonly status: number;
  readonly body: string;
  readonly type?: string;
}

export function createRoutes(instance: Instance, metrics: Metrics): Server {
  const { board } = instance;

  async function answer(path: string | undefined): Promise<Answer> {
    switch (path) {
      // The manager alone: restarting an engine that loads, is busy or is halted cures nothing and can lose data.
      case MANAGER_ROUTES.live:
        return { status: 200, body: 'ok' };
      case MANAGER_ROUTES.ready:
        await untilStarted(board);
        return { status: board.serving.ok ? 200 : 503, body: board.serving.message };
      case MANAGER_ROUTES.report:
        return { status: 200, body: JSON.stringify(await board.report()), type: 'application/json' };
      case MANAGER_ROUTES.metrics:
        return {
          status: 200,
          body: await metrics.render(),
          type: METRICS_CONTENT_TYPE,
        };
      default:
        return { status: 404, body: `The routes are ${Object.values(MANAGER_ROUTES).join(', ')}.` };
    }
  }

  return createServer((request, response) => {
    void answer(request.url?.split('?')[0])
      .catch((error: unknown): Answer => ({ status: 500, body: messageOf(error) }))
      .then(({ status, body, type = 'text/plain' }) => response.writeHead(status, { 'content-type': type }).end(body));
  });
}

async function untilStarted(board: Board): Promise<void> {
  const isStarting = (): boolean => ['Starting', 'Loading'].includes(board.serving.reason);
  if (!isStarting()) return;
  const signal = AbortSignal.timeout(HOLD_PROBE_MS);
  while (isStarting() && !signal.aborted) await once(board, 'change', { signal }).catch(() => {});
}
