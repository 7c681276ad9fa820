import type { ForkProtection } from '../../../crds/enums.ts';
import { memoryBudget } from '../../../protocol/memory-budget.ts';
import type { Engine } from '../../engine/launch.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { Page } from './page.ts';

export function writeBudget(page: Page, engine: Engine | undefined, protection: ForkProtection | undefined): void {
  const limit = containerMemoryLimit();
  for (const [part, bytes] of Object.entries<number>(limit === undefined ? {} : memoryBudget(limit, protection))) {
    page.gauge('persistentkv_memory_budget_bytes', 'How the memory limit is shared out.', bytes, { part });
  }
  writeThrottle(page, engine, protection);
  if (!engine?.buffers) return;
  const { limits, dropped } = engine.buffers;
  for (const [kind, bytes] of Object.entries({ client: limits.clients, replica: limits.replicas })) {
    page.gauge('persistentkv_buffer_limit_bytes', 'The current limit on all buffers of this kind together.', bytes, {
      kind,
    });
  }
  for (const [kind, count] of Object.entries(dropped)) {
    page.counter('persistentkv_dropped_connections_total', 'Connections closed for their buffers.', count, { kind });
  }
}

function writeThrottle(page: Page, engine: Engine | undefined, protection: ForkProtection | undefined): void {
  page.gauge(
    'persistentkv_fork_throttle_enabled',
    'Whether forkProtection Throttle is in force.',
    protection === 'Throttle',
  );
  if (!engine?.throttled) return;
  const { seconds, aborts } = engine.throttled;
  page.counter('persistentkv_writes_throttled_seconds_total', 'Time for which writes were paused for a fork.', seconds);
  for (const [cause, count] of Object.entries(aborts)) {
    page.counter('persistentkv_forks_aborted_total', 'Forks that the throttle has aborted.', count, { cause });
  }
}
