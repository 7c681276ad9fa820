import assert from 'node:assert/strict';
import type { FollowerSpec } from '../../../protocol/follower.ts';
import type { Owner } from '../../../protocol/jobs.ts';
import type { StandbyLogin, StandbyReport } from '../../../protocol/standby.ts';
import { assertNumbers } from './data.ts';
import { OWNER, type Jobs } from './jobs.ts';
import { Manager, PASSWORD, type PartialSpec } from './manager.ts';
import { Sidecar } from './sidecar.ts';
import { until } from './until.ts';

/** The same manifest in another cluster. */
export const STANDBY_OWNER: Owner = { ...OWNER, uid: 'uid-of-the-standby' };
/** The manager reads nothing from this. The follower gets its store from its FollowerSpec. */
export const ANY_STORE = { s3: { bucket: 'unused' } };

/** The bundled follower beside a manager. With `jobs`, it follows the archive in their store too. */
export class Follower extends Sidecar {
  static async beside(manager: Manager, jobs?: Jobs): Promise<Follower> {
    const follower = new Follower();
    const archive = jobs && { store: jobs.store, hasKeys: jobs.store.kind === 's3', instance: OWNER.name };
    const jobSpec: FollowerSpec = { owner: STANDBY_OWNER, archive };
    await follower.mountS3Keys(jobs?.env ?? {});
    await follower.spawn(
      'follower',
      { jobSpec, namespace: OWNER.namespace, path: jobs?.binDir, flags: { run: manager.runDir, tick: 0.1 } },
      jobs,
    );
    return follower;
  }
}

interface StandbyOptions {
  readonly jobs?: Jobs;
  readonly login?: StandbyLogin;
}

/** Starts a pod with both containers. It does not wait. */
export async function startStandby(
  stack: AsyncDisposableStack,
  spec: PartialSpec,
  { jobs, login = { password: PASSWORD } }: StandbyOptions = {},
): Promise<Manager> {
  const manager = stack.use(await Manager.create(spec));
  await manager.setCredentials({ standbyLogin: login });
  await manager.spawn();
  stack.use(await Follower.beside(manager, jobs));
  return manager;
}

export async function untilStandby(
  manager: Manager,
  accept: (standby: StandbyReport) => boolean,
): Promise<StandbyReport> {
  return (await manager.until(({ standby }) => standby !== undefined && accept(standby))).standby ?? {};
}

export function untilReason(manager: Manager, reason: string): Promise<StandbyReport> {
  return untilStandby(manager, ({ state }) => state?.reason === reason);
}

/** Waits until it says that it has every write from before the call. */
export async function caughtUp(manager: Manager): Promise<StandbyReport> {
  const now = Date.now();
  const { standby = {} } = await manager.until(
    ({ serving, standby: { state, reached = '' } = {} }) =>
      serving.ok && state?.phase === 'Following' && Date.parse(reached) > now,
  );
  return standby;
}

export async function untilNumbers(manager: Manager, last: number): Promise<void> {
  await until(
    () => assertNumbers(manager, last),
    () => true,
  );
}

/** Removes spec.standby, and waits until writes are taken. */
export async function promote(
  manager: Manager,
  spec: PartialSpec = {},
): Promise<NonNullable<StandbyReport['promoted']>> {
  await manager.setSpec(spec);
  const { promoted } = await untilStandby(manager, (standby) => standby.promoted !== undefined);
  await untilWritable(manager);
  return promoted ?? assert.fail();
}

export async function untilWritable(manager: Manager): Promise<void> {
  await until(
    async () => (await manager.connect()).del('no such key'),
    (removed) => removed === 0,
  );
}
