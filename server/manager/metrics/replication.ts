/** A member's part in replication: the engine's figures under redis_exporter's names, and the manager's own. */
import type { Member } from '../../../protocol/replication.ts';
import type { Page } from './page.ts';
import type { Sample } from './sample.ts';

/** Their fields of INFO have the same names. */
const OF_THE_LINK = ['master_last_io_seconds_ago', 'master_sync_in_progress', 'slave_repl_offset'];

export function writeLinks(page: Page, sample: Sample): void {
  for (const { text, number } of sample.rows('slave')) {
    // A backup's connection is listed too, and listens on no port.
    if (!number('port')) continue;
    const replica = { slave_ip: text('ip'), slave_port: text('port'), slave_state: text('state') };
    page.gauge('redis_connected_slave_offset_bytes', 'What the replica has confirmed.', number('offset'), replica);
    page.gauge('redis_connected_slave_lag_seconds', 'How long ago the replica last answered.', number('lag'), replica);
  }
  const status = sample.text('master_link_status');
  if (status === undefined) return;
  const primary = { master_host: sample.text('master_host') ?? '', master_port: sample.text('master_port') ?? '' };
  page.gauge('redis_master_link_up', "Whether the replica's link to its primary is up.", status === 'up', primary);
  for (const field of OF_THE_LINK) page.gauge(`redis_${field}`, `${field} in INFO.`, sample.number(field), primary);
}

export function writeMember(page: Page, member: Member): void {
  if (member.state === 'alone') return;
  const { state, term, fenced, synced, lags = {} } = member;
  page.gauge('persistentkv_role', 'The current role of the member.', 1, { role: state });
  page.gauge('persistentkv_term', 'The term of the last assignment that it carried out.', term);
  page.gauge(
    'persistentkv_fenced',
    'Whether it is a primary that refuses writes because its lease has expired.',
    fenced,
  );
  if (state === 'replica') {
    page.gauge('persistentkv_replica_synced', 'Whether the replica is connected and has its copy on disk.', synced);
  }
  for (const [replica, seconds] of Object.entries(lags)) {
    page.gauge('persistentkv_replica_lag_seconds', 'Age of the oldest write that it lacks.', seconds, { replica });
  }
}
