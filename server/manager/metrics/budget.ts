import { memoryBudget } from '../../../protocol/memory-budget.ts';
import type { Engine } from '../../engine/launch.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { Page } from './page.ts';

export function writeBudget(page: Page, engine: Engine | undefined): void {
  const limit = containerMemoryLimit();
  for (const [part, bytes] of Object.entries<number>(limit === undefined ? {} : memoryBudget(limit))) {
    page.gauge('persistentkv_memory_budget_bytes', 'How the memory limit is shared out.', bytes, { part });
  }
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
