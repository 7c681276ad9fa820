/** The operator's one use of prom-client. */
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { INSTANCE_METRIC_LABEL } from '../../crds/names.ts';
import type { QueueMeter } from '../kube/queue.ts';
import type { Exchange } from '../kube/transport.ts';
import type { PersistentKV } from '../resources/persistentkv.ts';
import { figuresOf, type Figure } from './instance-figures.ts';

const buckets = [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30];

interface Description {
  readonly name: string;
  readonly help: string;
  readonly labelNames: string[];
  readonly registers: Registry[];
}

export class Metrics {
  readonly contentType: string = Registry.PROMETHEUS_CONTENT_TYPE;
  readonly #own = new Registry();
  readonly #leader = new Gauge(this.#about('leader', 'Whether this process reconciles.'));
  readonly #memory = new Gauge(this.#about('resident_memory_bytes', 'The memory of this process.'));
  readonly #waiting = new Gauge(this.#about('queue_depth', 'Keys that wait for a worker.', 'queue'));
  readonly #active = new Gauge(this.#about('queue_active_workers', 'Workers that are busy with a key.', 'queue'));
  readonly #passes = new Counter(this.#about('reconciles_total', 'Passes over a key.', 'queue', 'result'));
  readonly #passTimes = new Histogram({
    ...this.#about('reconcile_duration_seconds', 'How long each pass took.', 'queue'),
    buckets,
  });
  readonly #requests = new Counter(this.#about('api_requests_total', 'Requests to the API server.', 'method', 'code'));
  readonly #requestTimes = new Histogram({
    ...this.#about('api_request_duration_seconds', 'Time until the API server began to answer.', 'method'),
    buckets,
  });
  /** The cache replaces an object when it changes, and working out a schedule's next time is slow. */
  readonly #figures = new WeakMap<PersistentKV, readonly Figure[]>();
  #instances: (() => Iterable<PersistentKV>) | undefined;

  /** Exports these instances until the result is disposed of. A standby exports none, so that no series is doubled. */
  lead(instances: () => Iterable<PersistentKV>): Disposable {
    this.#instances = instances;
    return { [Symbol.dispose]: () => (this.#instances = undefined) };
  }

  meterOf(queue: string): QueueMeter {
    for (const result of ['success', 'error']) this.#passes.inc({ queue, result }, 0);
    const meter: QueueMeter = {
      sized: (waiting, active) => {
        this.#waiting.set({ queue }, waiting);
        this.#active.set({ queue }, active);
      },
      handled: (result, seconds) => {
        this.#passes.inc({ queue, result });
        this.#passTimes.observe({ queue }, seconds);
      },
    };
    meter.sized(0, 0);
    return meter;
  }

  count({ method, code, seconds }: Exchange): void {
    this.#requests.inc({ method, code: code ?? 'none' });
    this.#requestTimes.observe({ method }, seconds);
  }

  render(): Promise<string> {
    this.#leader.set(Number(this.#instances !== undefined));
    this.#memory.set(process.memoryUsage.rss());
    return Registry.merge([this.#own, this.#instanceRegistry()]).metrics();
  }

  /** Made for each scrape, so that nothing is left of a deleted instance. */
  #instanceRegistry(): Registry {
    const registry = new Registry();
    const known = new Map<string, Counter | Gauge>();
    for (const instance of this.#instances?.() ?? []) {
      const figures = this.#figures.get(instance) ?? [...figuresOf(instance)];
      this.#figures.set(instance, figures);
      // Not `namespace`: Prometheus gives that to the operator's own, and renames ours or not as it is configured.
      const owner = {
        resource_namespace: instance.metadata.namespace,
        [INSTANCE_METRIC_LABEL]: instance.metadata.name,
      };
      for (const { name, help, value, labels: own } of figures) {
        if (value === undefined) continue;
        const labels = { ...owner, ...own };
        const Type = name.endsWith('_total') ? Counter : Gauge;
        const metric =
          known.get(name) ?? new Type({ name, help, labelNames: Object.keys(labels), registers: [registry] });
        known.set(name, metric);
        if (metric instanceof Gauge) metric.set(labels, value);
        else metric.inc(labels, value);
      }
    }
    return registry;
  }

  #about(name: string, help: string, ...labelNames: string[]): Description {
    return { name: `persistentkv_operator_${name}`, help, labelNames, registers: [this.#own] };
  }
}
