import type { Report } from '../../../protocol/manager.ts';
import type { Page } from './page.ts';

/** Reasons for which the data is not durable and yet nothing is wrong. */
const NO_FAULT = new Set(['Starting', 'ChangingMode', 'PersistenceOff']);

/** What the manager makes of the instance, whether or not an engine runs. */
export function writeVerdicts(page: Page, { engine, serving, durable, unsaved, kernel }: Report, mode: string): void {
  const identity = { engine: engine.name, version: engine.version, mode };
  page.gauge('persistentkv_info', 'The engine in the pod, and the persistence mode.', 1, identity);
  page.gauge('persistentkv_serving', 'Whether the engine serves clients.', serving.ok);
  page.gauge('persistentkv_halted', 'Whether the engine waits for someone to act.', serving.reason === 'Halted');
  page.gauge('persistentkv_durable', 'Whether the data is as safe as the policy promises.', durable.ok);
  if (!durable.ok && !NO_FAULT.has(durable.reason)) {
    page.gauge('persistentkv_fault', 'Why the data is not as safe as the policy promises.', 1, {
      reason: durable.reason,
    });
  }
  page.gauge('persistentkv_unsaved_writes', 'Whether stopping the pod now would lose writes.', unsaved !== undefined);

  page.gauge('persistentkv_kernel_overcommit_memory', "The node's vm.overcommit_memory.", kernel.overcommitMemory);
  const setting = kernel.transparentHugePages;
  if (setting === undefined) return;
  page.gauge('persistentkv_kernel_transparent_hugepages_info', "The node's setting for huge pages.", 1, { setting });
}
