import { MANAGER_ROUTES, reportSchema } from '../../../protocol/manager.ts';
import { lastLossOf } from '../../../protocol/retention.ts';
import { messageOf } from '../../io/errors.ts';
import type { TaskContext } from '../../io/task.ts';
import type { Ancestry } from '../../repository/backups/hold.ts';
import { ManagerClient } from '../../transfer/manager-client.ts';

const ASK_MS = 10_000;

/** It has no `history` if the manager does not say. */
export async function askAncestry(host: string, context: TaskContext): Promise<Ancestry> {
  const signal = AbortSignal.any([context.signal, AbortSignal.timeout(ASK_MS)]);
  const call = { method: 'GET', route: MANAGER_ROUTES.report, refusal: 'InstanceNotReady' } as const;
  try {
    const report = reportSchema.parse(await new ManagerClient(host, { ...context, signal }).json(call));
    return { history: report.member?.history ?? report.volumeId, lostAt: lastLossOf(report, report.member?.voters) };
  } catch (error) {
    context.log.warn(`Could not ask ${host} whether it has lost data: ${messageOf(error)}`);
    return {};
  }
}
