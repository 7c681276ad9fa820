/** Which pod of a replicated instance a Job talks to. It asks the members, because the primary may have changed. */
import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { MANAGER_ROUTES, reportSchema, type Report } from '../../protocol/manager.ts';
import { MEMBER_ROUTES, memberSchema, type Position } from '../../protocol/replication.ts';
import { planUndo } from '../../protocol/undo.ts';
import { Failure } from '../io/failure.ts';
import type { TaskContext } from '../io/task.ts';
import { ManagerClient } from './manager-client.ts';

const ASK_MS = 3000;
const CATCH_UP_MS = 10_000;
const LOOK_EVERY_MS = 50;

interface Addresses {
  readonly host: string;
  readonly hosts?: readonly string[];
}

interface Found {
  readonly host: string;
  readonly report: Report;
}

function ask(host: string, route: string, context: TaskContext): Promise<unknown> {
  const signal = AbortSignal.any([context.signal, AbortSignal.timeout(ASK_MS)]);
  return new ManagerClient(host, { ...context, signal }).json({ method: 'GET', route, refusal: 'InstanceNotReady' });
}

async function survey(hosts: readonly string[], context: TaskContext): Promise<Found[]> {
  const asked = hosts.map(async (host) => ({
    host,
    report: reportSchema.parse(await ask(host, MANAGER_ROUTES.report, context)),
  }));
  return (await Promise.allSettled(asked)).flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
}

/** A primary that has been replaced may not know yet, so it must have the highest term too. */
function primaryAmong(members: readonly Found[]): Found | undefined {
  const term = Math.max(...members.map(({ report }) => report.member?.term ?? 0));
  const leads = ({ report: { member } }: Found): boolean =>
    member === undefined ||
    member.state === 'alone' ||
    (member.state === 'primary' && member.term === term && !member.fenced);
  return members.find(leads);
}

async function positionAt(host: string, context: TaskContext): Promise<Position | undefined> {
  const answer = await ask(host, MEMBER_ROUTES.state, context).catch(() => undefined);
  return memberSchema.safeParse(answer).data?.position;
}

async function catchesUp(replica: string, primary: string, context: TaskContext): Promise<boolean> {
  const goal = await positionAt(primary, context);
  for (const deadline = performance.now() + CATCH_UP_MS; goal && performance.now() < deadline;) {
    const position = await positionAt(replica, context);
    if (position?.term !== goal.term) return false;
    if (position.offset >= goal.offset) return true;
    await sleep(LOOK_EVERY_MS, undefined, { signal: context.signal });
  }
  return false;
}

interface BackupSource {
  readonly host: string;
  /** For a replica: it holds every write that the primary acknowledged before this. */
  readonly asOf?: Date;
}

/** A replica that is in sync, which spares the primary the fork and the traffic, or else the primary. */
export async function memberToBackUp({ host, hosts }: Addresses, context: TaskContext): Promise<BackupSource> {
  if (hosts === undefined) return { host };
  const members = await survey(hosts, context);
  const primary = primaryAmong(members);
  if (!primary) {
    const message =
      'No member that answers is the primary, so none is known to have the latest writes. See the Ready condition.';
    throw new Failure('InstanceNotReady', message, 'waiting');
  }
  const replica = members.findLast(({ report }) => report.member?.synced && report.serving.ok && report.durable.ok);
  const asOf = new Date();
  return replica && (await catchesUp(replica.host, primary.host, context)) ? { host: replica.host, asOf } : primary;
}

/** The member that has begun this restore, or else the primary. With no primary, the last one is the place for it. */
export async function memberToRestore({ host, hosts }: Addresses, id: string, context: TaskContext): Promise<string> {
  if (hosts === undefined) return host;
  const members = await survey(hosts, context);
  const begun = members.find(({ report }) => report.restores?.some((restore) => restore.id === id));
  return (begun ?? primaryAmong(members))?.host ?? host;
}

/** A pod's DNS name begins with its name. */
function podOf(host: string): string {
  return isIP(host) ? host : (host.split('.')[0] ?? host);
}

/** Throws unless an undo on `target` brings back what the instance's last restore replaced. */
export async function requireLatestUndo(
  { hosts }: Addresses,
  instance: string,
  target: string,
  context: TaskContext,
): Promise<void> {
  if (hosts === undefined) return;
  const found = await survey(hosts, context);
  const members = hosts.map((host) => ({
    pod: podOf(host),
    restores: found.find((member) => member.host === host)?.report.restores,
  }));
  const plan = planUndo(instance, podOf(target), members, Date.now());
  if (plan.kind === 'refused') throw new Failure('RestoreRefused', plan.message);
}
