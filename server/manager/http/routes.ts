import { once } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { FRESH, MANAGER_ROUTES } from '../../../protocol/manager.ts';
import { MEMBER_ROUTES } from '../../../protocol/replication.ts';
import type { Instance } from '../lifecycle/instance.ts';
import type { Metrics } from '../metrics/metrics.ts';
import { METRICS_CONTENT_TYPE } from '../metrics/page.ts';
import type { StatusStore } from '../status/store.ts';
import { acceptingTls, requireTls } from '../tls/listener.ts';
import { HttpError } from './error.ts';
import { answer, answerJson, createHttpServer } from './server.ts';
import { serveTransfer } from './transfer.ts';

/** Holding a probe during the start makes the pod Ready the moment it serves, not up to a period later. */
const HOLD_PROBE_MS = 2500;
/** Well within the time that the operator waits for a report. */
const FRESH_WITHIN_MS = 1200;

export function createRoutes(instance: Instance, metrics: Metrics): Server {
  const { statusStore, restores, configSource, membership } = instance;

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url = new URL(request.url ?? '/', 'http://manager');
    if (url.pathname.startsWith('/v1/')) requireTls(configSource, request);
    switch (url.pathname) {
      // The manager alone: restarting an engine that loads, is busy or is halted cures nothing and can lose data.
      case MANAGER_ROUTES.live:
        return answer(response, 200, 'ok');
      case MANAGER_ROUTES.ready:
        await untilStarted(statusStore);
        return answer(response, statusStore.serving.ok ? 200 : 503, statusStore.serving.message);
      case MANAGER_ROUTES.report: {
        const fresh = url.searchParams.has(FRESH) ? await memoryNow(instance) : undefined;
        const report = {
          ...(await statusStore.report()),
          ...fresh,
          restores: restores.list(),
          loss: instance.loss.report(),
          member: membership.describe(),
          archive: instance.lineage.archiverApi.report(),
        };
        return answerJson(response, report);
      }
      case MEMBER_ROUTES.state:
        await membership.refresh();
        return answerJson(response, membership.describe());
      case MANAGER_ROUTES.metrics:
        return answer(response, 200, await metrics.render(), METRICS_CONTENT_TYPE);
      default:
        if (url.pathname.startsWith('/v1/')) return serveTransfer(instance, url, request, response);
        throw new HttpError(404, `The routes are ${Object.values(MANAGER_ROUTES).join(', ')}.`);
    }
  }

  return acceptingTls(createHttpServer(serve), configSource);
}

/** Undefined if the engine does not serve, or does not answer in time. */
async function memoryNow({ engine, statusStore }: Instance): Promise<{ usedMemory: number } | undefined> {
  if (!engine || !statusStore.serving.ok) return undefined;
  const info = await Promise.race([
    engine.client.info().catch(() => undefined),
    sleep(FRESH_WITHIN_MS, undefined, { ref: false }),
  ]);
  return info && { usedMemory: info.usedMemory };
}

async function untilStarted(statusStore: StatusStore): Promise<void> {
  const isStarting = (): boolean =>
    ['Starting', 'Loading', 'Restarting', 'Restoring', 'Waiting', 'Syncing'].includes(statusStore.serving.reason);
  if (!isStarting()) return;
  const signal = AbortSignal.timeout(HOLD_PROBE_MS);
  while (isStarting() && !signal.aborted) await once(statusStore, 'change', { signal }).catch(() => {});
}
