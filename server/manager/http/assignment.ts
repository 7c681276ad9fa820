import type { IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import { assignmentSchema, type Member } from '../../../protocol/replication.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import { HttpError } from './error.ts';

interface Dependencies {
  readonly replication: Pick<ReplicationAgent, 'assign' | 'describe'>;
  readonly restores: Pick<RestoreCoordinator, 'noteAssignment'>;
}

export async function serveAssignment(
  { replication, restores }: Dependencies,
  request: IncomingMessage,
): Promise<Member> {
  const assignment = assignmentSchema.safeParse(await json(request).catch(() => undefined));
  if (!assignment.success) {
    throw new HttpError(400, 'The request is not a valid assignment. Only the operator should send one.');
  }
  await restores.noteAssignment(assignment.data);
  await replication.assign(assignment.data);
  return replication.describe();
}
