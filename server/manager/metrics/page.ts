/** The manager's one use of prom-client. */
import { Counter, Gauge, Histogram, Registry } from 'prom-client';

export const METRICS_CONTENT_TYPE: string = Registry.PROMETHEUS_CONTENT_TYPE;

type Labels = Readonly<Record<string, string>>;
/** A figure that is not known is left out. */
type Value = number | boolean | undefined;

/** Figures that are written afresh for each scrape, so that none outlasts its source. */
export class Page {
  readonly #common: Labels;
  /** Kept from scrape to scrape: making them anew each time costs tens of megabytes of heap. */
  readonly #known = new Map<string, Counter | Gauge>();
  readonly #written = new Set<Counter | Gauge>();
  readonly #histograms: Histogram[] = [];
  readonly #registry = new Registry();

  constructor(commonLabels: Labels) {
    this.#common = commonLabels;
  }

  gauge(name: string, help: string, value: Value, labels?: Labels): void {
    this.#add(Gauge, name, help, value, labels);
  }

  counter(name: string, help: string, value: Value, labels?: Labels): void {
    this.#add(Counter, name, help, value, labels);
  }

  /** Adds a histogram to every scrape from now on, and returns the function that feeds it. */
  histogram(name: string, help: string, buckets: number[]): (value: number) => void {
    const histogram = new Histogram({ name, help, buckets, labelNames: Object.keys(this.#common), registers: [] });
    histogram.zero(this.#common);
    this.#histograms.push(histogram);
    return (value) => histogram.observe(this.#common, value);
  }

  /** What `write` puts on a blank page. It must not wait, since scrapes share the page. */
  render(write: () => void): Promise<string> {
    this.#written.clear();
    write();
    this.#registry.clear();
    for (const metric of [...this.#written, ...this.#histograms]) this.#registry.registerMetric(metric);
    return this.#registry.metrics();
  }

  #add(Type: typeof Counter | typeof Gauge, name: string, help: string, value: Value, own?: Labels): void {
    if (value === undefined || Number.isNaN(value)) return;
    const labels = own ? Object.assign({}, own, this.#common) : this.#common;
    const metric = this.#known.get(name) ?? new Type({ name, help, labelNames: Object.keys(labels), registers: [] });
    this.#known.set(name, metric);
    if (!this.#written.has(metric)) metric.reset();
    this.#written.add(metric);
    metric.inc(labels, Number(value));
  }
}
