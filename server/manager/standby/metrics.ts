import type { StandbyReport } from '../../../protocol/standby.ts';
import type { Page } from '../metrics/page.ts';

export function writeStandby(page: Page, { state, lagSeconds, writesStopped }: StandbyReport = {}): void {
  if (writesStopped !== undefined) {
    page.gauge('persistentkv_writes_stopped', 'Present while the annotation stop-writes is in force.', 1);
  }
  if (!state) return;
  page.gauge(
    'persistentkv_standby_lag_seconds',
    "Age of the moment of the source that the standby's data has reached.",
    lagSeconds,
  );
  page.gauge('persistentkv_standby_following', 'Whether the standby follows its source.', state.phase === 'Following');
  page.gauge(
    'persistentkv_standby_stopped',
    'Whether the standby has stopped, and needs a person.',
    state.phase === 'Stopped',
  );
}
