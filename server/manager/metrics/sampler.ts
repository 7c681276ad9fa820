import { EngineClient } from '../../engine/client.ts';
import type { Engine } from '../../engine/launch.ts';
import { Wakeup } from '../../io/wakeup.ts';
import type { StatusStore } from '../status/store.ts';
import { Probe } from './probe.ts';
import { Sample, SECTIONS } from './sample.ts';

const EVERY_MS = { calm: 500, eventful: 100 };

/** The engine logs the start and end of each child. Only a `loglevel` above notice leaves them to the timer. */
const CHILD_NEWS = /Background .*(started|terminated|error|finished)|Can't .* in background/;

/** Is told of one engine's samples, in order. `previous` is absent for the first. */
type Observer = (sample: Sample, previous: Sample | undefined) => void;

interface Connection {
  readonly engine: Engine;
  /** A connection of its own, so that neither the manager's commands nor these wait for the other. */
  readonly client: EngineClient;
  latest?: Sample;
}

interface Dependencies {
  readonly currentEngine: () => Engine | undefined;
  readonly statusStore: Pick<StatusStore, 'on'>;
}

/** Follows whichever engine runs. INFO tells only of the latest fork, so it is read at each one, not at each scrape. */
export class Sampler {
  readonly #deps: Dependencies;
  readonly #observe: Observer;
  readonly #probe = new Probe(() => this.#sample());
  readonly #wakeup = new Wakeup();
  #connection: Connection | undefined;

  constructor(deps: Dependencies, observe: Observer) {
    this.#deps = deps;
    this.#observe = observe;
  }

  /** Runs as long as the manager does. */
  async run(): Promise<never> {
    this.#deps.statusStore.on('change', () => {
      if (this.#deps.currentEngine() !== this.#connection?.engine) this.#wakeup.wake();
    });
    for (;;) {
      await this.#probe.refresh();
      const latest = this.#connection?.latest;
      const eventful = latest !== undefined && (latest.forked || latest.count('aof_pending_bio_fsync') > 0);
      await this.#wakeup.wait(eventful ? EVERY_MS.eventful : EVERY_MS.calm);
    }
  }

  /** Nothing while the engine is busy, hung or gone. */
  async current(): Promise<Sample | undefined> {
    const sample = await this.#probe.current();
    return this.#deps.currentEngine()?.process.running ? sample : undefined;
  }

  async #sample(): Promise<Sample | undefined> {
    const connection = this.#follow(this.#deps.currentEngine());
    if (!connection) return undefined;
    const sample = new Sample(String(await connection.client.call('INFO', ...SECTIONS)), performance.now() / 1000);
    this.#observe(sample, connection.latest);
    connection.latest = sample;
    return sample;
  }

  #follow(engine: Engine | undefined): Connection | undefined {
    if (engine === this.#connection?.engine) return this.#connection;
    this.#connection?.client.close();
    this.#connection = engine && { engine, client: new EngineClient(engine.socket, engine.managerPassword) };
    engine?.process.lines.on('line', (line) => {
      if (CHILD_NEWS.test(line)) this.#wakeup.wake();
    });
    return this.#connection;
  }
}
