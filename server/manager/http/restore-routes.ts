/** The routes by which a Job, or the archiver, uploads a restore and follows it. */
import type { IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import {
  commitSchema,
  dataFormatSchema,
  hashedSchema,
  PACKED_SUFFIX,
  type Commit,
} from '../../../protocol/transfer.ts';
import type { ManagerContext } from '../context.ts';
import type { LossGuard } from '../lifecycle/loss-guard.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import { objectionTo } from '../restore/unwanted.ts';
import { HttpError } from './error.ts';

const RESTORE_PATH = /^\/v1\/restores\/([A-Za-z0-9-]{1,100})(\/data|\/commit|\/check|\/undo)?$/;
/** A Job then hears of the end at once, and asks less often while the engine needs the processor. */
const HOLD_MS = 500;

export interface Dependencies extends Pick<ManagerContext, 'stateFile' | 'configSource'> {
  readonly restores: RestoreCoordinator;
  readonly replication: Pick<ReplicationAgent, 'isReplica' | 'describe' | 'assignment'>;
  readonly lossGuard: LossGuard;
}

export async function serveRestore(deps: Dependencies, url: URL, request: IncomingMessage): Promise<object> {
  const { restores, stateFile, replication } = deps;
  const [, id, action = ''] = RESTORE_PATH.exec(url.pathname) ?? [];
  if (id === undefined) throw new HttpError(404, `There is no route ${url.pathname}.`);
  if (!stateFile.loaded) {
    throw new HttpError(503, 'The state file on the volume has not been read. See the Ready condition.');
  }
  if (request.method !== 'GET' && replication.isReplica) {
    throw new HttpError(421, 'This pod is a replica. A restore goes to the pod in status.primary.');
  }
  const objection = request.method === 'GET' || restores.find(id) ? undefined : objectionTo(deps, id);
  if (objection !== undefined) throw new HttpError(409, objection);

  switch (`${request.method} ${action}`) {
    case 'GET ': {
      await restores.awaitEnd(id, HOLD_MS);
      const state = restores.find(id);
      if (state === undefined) throw new HttpError(404, `Restore ${id} has not begun.`);
      return state;
    }
    case 'PUT /data':
      return stage(deps, id, url.searchParams, request);
    case 'POST /commit':
      return restores.commit(id, await commitIn(request));
    case 'POST /check':
      await restores.check(id, await commitIn(request));
      return {};
    case 'POST /undo':
      return restores.undo(id);
    default:
      throw new HttpError(404, `There is no route ${request.method} ${url.pathname}.`);
  }
}

async function commitIn(request: IncomingMessage): Promise<Commit> {
  const commit = commitSchema.safeParse(await json(request).catch(() => undefined));
  if (!commit.success) throw new HttpError(400, 'A commit is JSON with the sha256 of what was staged.');
  return commit.data;
}

function stage({ restores }: Dependencies, id: string, query: URLSearchParams, body: IncomingMessage): Promise<object> {
  const named = query.get('format') ?? '';
  const packed = named.endsWith(PACKED_SUFFIX);
  const format = dataFormatSchema.safeParse(packed ? named.slice(0, -PACKED_SUFFIX.length) : named);
  if (!format.success) throw new HttpError(400, 'The format must be rdb or aof.');
  const hashed = hashedSchema.safeParse(query.get('hashed') ?? 'plain').data;
  if (hashed === undefined || (hashed === 'frame' && !packed)) {
    throw new HttpError(400, 'What is hashed must be plain, or frame for a zstd frame.');
  }
  return restores.stage(id, format.data, { body, packed, hashed, bytes: Number(query.get('bytes')) });
}
