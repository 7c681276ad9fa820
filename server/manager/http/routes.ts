import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { CATCH_UP_ROUTE } from '../../../protocol/archive.ts';
import { FRESH, MANAGER_ROUTES } from '../../../protocol/manager.ts';
import { assignmentSchema, MEMBER_ROUTES, type Member } from '../../../protocol/replication.ts';
import { TRANSFER_ROUTES } from '../../../protocol/transfer.ts';
import { neededMemoryOf } from '../../engine/info.ts';
import type { ArchiveTracker } from '../archive/tracker.ts';
import type { Metrics } from '../metrics/metrics.ts';
import { METRICS_CONTENT_TYPE } from '../metrics/page.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import { leaseReportOf } from '../replication/assignment.ts';
import type { SentinelServer } from '../sentinel/server.ts';
import type { Phase } from '../status/store.ts';
import { acceptingTls, requireTls } from '../tls/listener.ts';
import { sendAof, type Dependencies as AofDependencies } from './aof-export.ts';
import { HttpError } from './error.ts';
import { serveRestore, type Dependencies as RestoreDependencies } from './restore-routes.ts';
import { answer, answerJson, createHttpServer } from './server.ts';
import { checkToken } from './token.ts';

/** Holding a probe during the start makes the pod Ready the moment it serves, not up to a period later. */
const HOLD_PROBE_MS = 2500;
/** Well within the time that the operator waits for a report. */
const FRESH_WITHIN_MS = 1200;
const STARTING_PHASES: readonly Phase[] = ['Starting', 'Loading', 'Restarting', 'Restoring', 'Waiting', 'Syncing'];

interface Dependencies extends AofDependencies, RestoreDependencies {
  readonly replication: ReplicationAgent;
  readonly archiveTracker: Pick<ArchiveTracker, 'archiverApi'>;
  readonly sentinel: Pick<SentinelServer, 'report' | 'warnings'>;
  readonly requestSlot: () => Promise<void>;
}

/** The Service leads new clients to a pod that is being deleted only while that pod is ready. */
function stillLeads({ roleController }: ReplicationAgent): boolean {
  return roleController?.role === 'primary' && roleController.serving.ok;
}

export function createRoutes(deps: Dependencies, metrics: Metrics): Server {
  const { statusStore, restores, configSource, replication } = deps;

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url = new URL(request.url ?? '/', 'http://manager');
    if (url.pathname.startsWith('/v1/')) requireTls(configSource, request);
    switch (url.pathname) {
      // The manager alone: restarting an engine that loads, is busy or is halted fixes nothing and can lose data.
      case MANAGER_ROUTES.live:
        return answer(response, 200, 'ok');
      case MANAGER_ROUTES.ready:
        await statusStore.waitWhile(() => STARTING_PHASES.includes(statusStore.phase), HOLD_PROBE_MS);
        if (statusStore.phase === 'Stopping' && stillLeads(replication)) {
          return answer(response, 200, 'The engine serves until a replica takes over.');
        }
        return answer(response, statusStore.serving.ok ? 200 : 503, statusStore.serving.message);
      case MANAGER_ROUTES.report: {
        const fresh = url.searchParams.has(FRESH) ? await memoryNow(deps) : undefined;
        const stored = await statusStore.report();
        const report = {
          ...stored,
          ...fresh,
          warnings: [...stored.warnings, ...deps.sentinel.warnings],
          sentinel: deps.sentinel.report(),
          restores: restores.list(),
          checksUploads: true,
          loss: deps.lossGuard.report(),
          member: replication.describe(),
          archive: deps.archiveTracker.archiverApi.report(),
        };
        return answerJson(response, report);
      }
      case MEMBER_ROUTES.state:
        await replication.refresh();
        return answerJson(response, replication.describe());
      case MANAGER_ROUTES.metrics:
        return answer(response, 200, await metrics.render(), METRICS_CONTENT_TYPE);
      default:
        if (url.pathname.startsWith('/v1/')) return serveWithToken(deps, url, request, response);
        throw new HttpError(404, `The routes are ${Object.values(MANAGER_ROUTES).join(', ')}.`);
    }
  }

  return acceptingTls(createHttpServer(serve), configSource);
}

/** The routes that move data or change a role. */
async function serveWithToken(
  deps: Dependencies,
  url: URL,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  checkToken(deps.configSource.credentials, request);
  switch (`${request.method} ${url.pathname}`) {
    case `GET ${TRANSFER_ROUTES.aof}`:
      return sendAof(deps, response);
    case `POST ${TRANSFER_ROUTES.slot}`:
      if (!deps.statusStore.serving.ok) throw new HttpError(503, deps.statusStore.serving.message);
      await deps.requestSlot();
      return answerJson(response, {});
    case `POST ${CATCH_UP_ROUTE}`:
      return answerJson(response, await deps.archiveTracker.archiverApi.catchUp());
    case `POST ${MEMBER_ROUTES.assign}`:
      return answerJson(response, await serveAssignment(deps, request));
    default:
      return answerJson(response, await serveRestore(deps, url, request));
  }
}

async function serveAssignment({ replication, restores }: Dependencies, request: IncomingMessage): Promise<Member> {
  const assignment = assignmentSchema.safeParse(await json(request).catch(() => undefined));
  if (!assignment.success) {
    throw new HttpError(400, 'The request is not a valid assignment. Only the operator should send one.');
  }
  await restores.noteAssignment(assignment.data);
  await replication.assign(assignment.data);
  return { ...replication.describe(), lease: leaseReportOf(replication.assignment) };
}

/** Undefined if the engine does not serve, or does not answer in time. */
async function memoryNow({ currentEngine, statusStore }: Dependencies): Promise<{ usedMemory: number } | undefined> {
  const engine = currentEngine();
  if (!engine || !statusStore.serving.ok) return undefined;
  const info = await Promise.race([
    engine.client.info().catch(() => undefined),
    sleep(FRESH_WITHIN_MS, undefined, { ref: false }),
  ]);
  return info && { usedMemory: neededMemoryOf(info) };
}
