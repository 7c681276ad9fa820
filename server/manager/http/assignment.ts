import type { IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import { assignmentSchema, type Member } from '../../../protocol/replication.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { HttpError } from './error.ts';

export async function serveAssignment({ membership, restores }: Instance, request: IncomingMessage): Promise<Member> {
  const assignment = assignmentSchema.safeParse(await json(request).catch(() => undefined));
  if (!assignment.success) throw new HttpError(400, 'That is no assignment. Only the operator should send one.');
  await restores.noteAssignment(assignment.data);
  await membership.assign(assignment.data);
  return membership.describe();
}
