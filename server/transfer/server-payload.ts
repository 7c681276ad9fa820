/** One snapshot of a live server whose replication the instance cannot follow. It is kept in the Job's scratch volume. */
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describeRelease } from '../../protocol/engine.ts';
import type { Convert, Origin } from '../../protocol/jobs.ts';
import { fieldsOf, releaseOf } from '../engine/info.ts';
import { Failure } from '../io/failure.ts';
import { readText, unlessMissing } from '../io/files.ts';
import { withProgress } from '../io/progress.ts';
import { withRetry } from '../io/retry.ts';
import { inScratch, makeScratch } from '../io/scratch.ts';
import type { TaskContext } from '../io/task.ts';
import { filePayload } from './file-payload.ts';
import type { Payload } from './payload.ts';
import { ServerLink, type ServerEndpoint } from './server-link.ts';

type ServerOrigin = Extract<Origin, { kind: 'server' }>;

const FILE = 'snapshot.rdb';

function problemOf(info: string): string | undefined {
  const field = fieldsOf(info);
  const release = releaseOf(info);
  if (release.name === 'valkey') {
    return `It runs ${describeRelease(release)}, and only the data of Redis is converted. Remove spec.bootstrap.convert.`;
  }
  const mode = field('redis_mode') ?? 'standalone';
  if (mode !== 'standalone') return `It runs in ${mode} mode. Name a standalone primary or replica.`;
  return undefined;
}

async function endpointOf({ host, port, tls }: ServerOrigin, loginDir: string): Promise<ServerEndpoint> {
  return {
    host,
    port,
    tls: tls ? { ca: await readText(join(loginDir, 'ca.crt')) } : undefined,
    username: (await readText(join(loginDir, 'username')))?.trim() || undefined,
    password: await unlessMissing(readFile(join(loginDir, 'password'))),
    field: 'spec.bootstrap.server',
  };
}

export async function serverPayload(
  origin: ServerOrigin,
  convert: Convert | undefined,
  context: TaskContext,
  stack: AsyncDisposableStack,
): Promise<Payload> {
  const { path: folder } = stack.use(await makeScratch(context.scratchDir));
  const address = `${origin.host}:${origin.port}`;
  const takenAt = await withRetry(context, async () => {
    using link = await ServerLink.open(await endpointOf(origin, context.loginDir), context);
    const problem = problemOf(await link.info('server'));
    if (problem !== undefined) throw new Failure('ServerUnsuitable', `Cannot copy ${address}: ${problem}`);
    const asked = new Date();
    await inScratch(writeFile(join(folder, FILE), withProgress(link.snapshot(), context.log, 'Download')));
    return asked;
  });
  const file = { kind: 'file', store: { kind: 'volume' }, path: FILE } as const;
  const label = `The snapshot of ${address}`;
  const payload = await filePayload(file, convert, { ...context, storeDir: folder }, label);
  const moment = `It is a snapshot of ${address} from ${takenAt.toISOString()}, without later writes.`;
  return { ...payload, conversion: [moment, payload.conversion].filter(Boolean).join(' ') };
}
