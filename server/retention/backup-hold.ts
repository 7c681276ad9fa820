/** Which backups may be the last copy of lost data. */
import { MANAGER_ROUTES, reportSchema } from '../../crds/contract.ts';
import { heldThroughOf, lastLossOf, type Hold } from '../../crds/retention.ts';
import type { Manifest } from '../backup/manifest.ts';
import { messageOf } from '../errors.ts';
import type { Job } from '../jobs/job.ts';
import { ManagerClient } from '../jobs/manager-client.ts';

const ASK_MS = 10_000;

/** Which line of data an instance has, and when it last lost any. */
export type Ancestry = Pick<Manifest, 'history' | 'lostAt'>;

/** It has no `history` if the manager does not say. */
export async function askAncestry(host: string, job: Job): Promise<Ancestry> {
  const signal = AbortSignal.any([job.signal, AbortSignal.timeout(ASK_MS)]);
  const call = { method: 'GET', route: MANAGER_ROUTES.report, refusal: 'InstanceNotReady' } as const;
  try {
    const report = reportSchema.parse(await new ManagerClient(host, { ...job, signal }).json(call));
    return { history: report.member?.history ?? report.volumeId, lostAt: lastLossOf(report, report.member?.voters) };
  } catch (error) {
    job.log.warn(`Could not ask ${host} whether it has lost data: ${messageOf(error)}`);
    return {};
  }
}

interface Dated extends Ancestry {
  /** In milliseconds. */
  readonly takenAt: number;
}

/** The time up to which these backups of one instance are held. Undefined if none is. Pure. */
export function holdOnBackups(backups: readonly Dated[], live: Ancestry, hold: Hold | undefined): number | undefined {
  const ofOtherData = backups.filter(({ history }) => history && live.history && history !== live.history);
  const losses = [...[live, ...backups].map(({ lostAt }) => lostAt), ...ofOtherData.map(({ takenAt }) => takenAt)];
  const through = heldThroughOf(hold, losses);
  return through !== undefined && backups.some(({ takenAt }) => takenAt <= through) ? through : undefined;
}
