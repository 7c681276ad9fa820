/** The routes that move data or change a role. Each needs the instance's token. */
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { CATCH_UP_ROUTE } from '../../../protocol/archive.ts';
import { MEMBER_ROUTES } from '../../../protocol/replication.ts';
import {
  commitSchema,
  dataFormatSchema,
  hashedSchema,
  PACKED_SUFFIX,
  TRANSFER_ROUTES,
} from '../../../protocol/transfer.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { isUnwantedRestore } from '../restore/unwanted.ts';
import { sendAof } from './aof-export.ts';
import { serveAssignment } from './assignment.ts';
import { HttpError } from './error.ts';
import { answerJson } from './server.ts';

const RESTORE_PATH = /^\/v1\/restores\/([A-Za-z0-9-]{1,100})(\/data|\/commit|\/undo)?$/;
/** A Job then hears of the end at once, and asks less often while the engine needs the processor. */
const HOLD_MS = 500;

function checkToken({ configSource }: Instance, request: IncomingMessage): void {
  const { tokenHash } = configSource.credentials;
  const token = /^Bearer (.+)$/.exec(request.headers.authorization ?? '')?.[1] ?? '';
  const shown = createHash('sha256').update(token).digest();
  if (tokenHash === undefined || !timingSafeEqual(shown, Buffer.from(tokenHash, 'hex'))) {
    throw new HttpError(401, "This route needs the instance's token, from the Secret NAME-manager.");
  }
}

export async function serveTransfer(
  instance: Instance,
  url: URL,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  checkToken(instance, request);
  if (request.method === 'GET' && url.pathname === TRANSFER_ROUTES.aof) return sendAof(instance, response);
  answerJson(response, await serveJson(instance, url, request));
}

export async function serveJson(instance: Instance, url: URL, request: IncomingMessage): Promise<object> {
  if (request.method === 'POST' && url.pathname === CATCH_UP_ROUTE) return instance.lineage.archiverApi.catchUp();
  if (request.method === 'POST' && url.pathname === MEMBER_ROUTES.assign) return serveAssignment(instance, request);
  return serveRestore(instance, url, request);
}

async function serveRestore(instance: Instance, url: URL, request: IncomingMessage): Promise<object> {
  const { restores, record, membership } = instance;
  const [, id, action = ''] = RESTORE_PATH.exec(url.pathname) ?? [];
  if (id === undefined) throw new HttpError(404, `There is no route ${url.pathname}.`);
  if (!record.loaded) throw new HttpError(503, "The volume's record has not been read. See the Ready condition.");
  if (request.method !== 'GET' && membership.isReplica) {
    throw new HttpError(421, 'This pod is a replica. A restore goes to the pod in status.primary.');
  }
  if (request.method !== 'GET' && !restores.find(id) && isUnwantedRestore(instance, id)) {
    throw new HttpError(409, 'This pod no longer waits for lost data, so nothing is restored automatically.');
  }

  switch (`${request.method} ${action}`) {
    case 'GET ': {
      await restores.awaitEnd(id, HOLD_MS);
      const state = restores.find(id);
      if (state === undefined) throw new HttpError(404, `Restore ${id} has not begun.`);
      return state;
    }
    case 'PUT /data':
      return stage(instance, id, url.searchParams, request);
    case 'POST /commit': {
      const commit = commitSchema.safeParse(await json(request).catch(() => undefined));
      if (!commit.success) throw new HttpError(400, 'A commit is JSON with the sha256 of what was staged.');
      return restores.commit(id, commit.data);
    }
    case 'POST /undo':
      return restores.undo(id);
    default:
      throw new HttpError(404, `There is no route ${request.method} ${url.pathname}.`);
  }
}

function stage({ restores }: Instance, id: string, query: URLSearchParams, body: IncomingMessage): Promise<object> {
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
