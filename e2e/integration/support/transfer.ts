import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { releaseSchema } from '../../../protocol/engine.ts';
import {
  restoreStateSchema,
  TRANSFER_ROUTES,
  type Commit,
  type DataFormat,
  type RestoreState,
} from '../../../protocol/transfer.ts';
import { writeNumbers } from './data.ts';
import { Manager, type PartialSpec } from './manager.ts';
import { until } from './until.ts';

/** A snapshot that holds the numbers 1 to `last`. */
export async function snapshotOfNumbers(engine: PartialSpec['engine'], last: number): Promise<Buffer> {
  await using manager = await Manager.serve({ engine, persistence: { mode: 'RDB', rdb: { compression: false } } });
  await writeNumbers(manager, 1, last);
  await manager.stop();
  return await readFile(manager.layout.snapshot);
}

export async function succeeded(request: Promise<Response>): Promise<Response> {
  const response = await request;
  if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
  return response;
}

/** Stages and commits, as a Job does. It does not wait for the swap. */
export async function beginRestore(
  manager: Manager,
  id: string,
  format: DataFormat,
  data: Buffer,
  known: Partial<Commit> = {},
): Promise<void> {
  await succeeded(manager.fetch(TRANSFER_ROUTES.stage(id, format), { method: 'PUT', body: new Uint8Array(data) }));
  const body = JSON.stringify({ sha256: createHash('sha256').update(data).digest('hex'), ...known });
  await succeeded(manager.fetch(TRANSFER_ROUTES.commit(id), { method: 'POST', body }));
}

export function endOfRestore(manager: Manager, id: string): Promise<RestoreState> {
  return until(
    async () => restoreStateSchema.parse(await (await succeeded(manager.fetch(TRANSFER_ROUTES.restore(id)))).json()),
    ({ phase }) => phase !== 'Running',
  );
}

export async function restore(manager: Manager, id: string, format: DataFormat, data: Buffer): Promise<RestoreState> {
  await beginRestore(manager, id, format, data);
  return endOfRestore(manager, id);
}

/** Only the load finds an unknown command in an AOF that is said to be from the pod's own release. */
export async function beginOwnAof(manager: Manager, id: string, log: Buffer): Promise<void> {
  await beginRestore(manager, id, 'aof', log, { writer: releaseSchema.parse((await manager.report()).engine) });
}
