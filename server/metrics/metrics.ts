import { Counter, Gauge, Registry } from 'prom-client';
import type { Report } from '../../crds/contract.ts';
import type { Instance } from '../lifecycle/instance.ts';
import type { VolumeState } from '../volume/record.ts';

export const METRICS_CONTENT_TYPE: string = Registry.PROMETHEUS_CONTENT_TYPE;

export class Metrics {
  readonly #instance: Instance;

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  async render(): Promise<string> {
    return renderMetrics(await this.#instance.board.report(), this.#instance.record.state);
  }
}

/** Built anew for each scrape, so that a figure that is not known is absent, not stale. */
function renderMetrics(report: Report, { repairs }: VolumeState): Promise<string> {
  const registry = new Registry();
  const registers = [registry];
  const gauge = (name: string, help: string, value: number | boolean | undefined): void => {
    if (value !== undefined) new Gauge({ name: `persistentkv_${name}`, help, registers }).set(Number(value));
  };
  const byReason = (name: string, help: string): Counter =>
    new Counter({ name: `persistentkv_${name}`, help, labelNames: ['reason'], registers });

  const { serving, durable, volume, kernel } = report;
  gauge('serving', 'Whether the engine serves clients.', serving.ok);
  gauge('halted', 'Whether the engine is kept from starting until someone acts.', serving.reason === 'Halted');
  gauge('durable', 'Whether the data is as safe as the policy promises.', durable.ok);
  gauge('unsaved_writes', 'Whether stopping the pod now would lose writes.', report.unsaved !== undefined);
  gauge('volume_size_bytes', 'Space on the data volume that the pod may use.', volume?.size);
  gauge('volume_used_bytes', 'Space in use on the data volume.', volume?.used);
  gauge('volume_short', 'Whether writes, or the next snapshot or rewrite, lack room.', volume?.short);
  gauge('kernel_overcommit_memory', "The node's vm.overcommit_memory.", kernel.overcommitMemory);

  const count = byReason('repairs_total', 'Repairs and reported losses in the life of the volume.');
  const bytes = byReason('repair_bytes_total', 'Bytes that those repairs took out of the data files.');
  for (const [reason, total] of Object.entries(repairs)) {
    count.inc({ reason }, total.count);
    bytes.inc({ reason }, total.bytes);
  }
  return registry.metrics();
}
