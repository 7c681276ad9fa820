import { STALL_REASONS, type Report } from '../../../protocol/manager.ts';
import type { StatusStore } from '../status/store.ts';
import type { Page } from './page.ts';

export function writeClients(page: Page, { serving, refusals = [] }: Report, usage: StatusStore['usage']): void {
  for (const { reason } of serving.ok ? refusals : [serving].filter(({ reason }) => STALL_REASONS.has(reason))) {
    page.gauge('persistentkv_refusing', 'Why the engine turns clients away or holds them up.', 1, { reason });
  }
  page.gauge(
    'persistentkv_memory_unevictable_ratio',
    'The share of maxmemory that eviction cannot free.',
    usage.memory,
  );
  page.gauge('persistentkv_connections_used_ratio', 'The share of maxclients that is in use.', usage.connections);
}
