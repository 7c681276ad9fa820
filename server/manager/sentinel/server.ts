import { setTimeout as sleep } from 'node:timers/promises';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import type { Credentials, Finding } from '../../../protocol/manager.ts';
import type { SentinelConfig, SentinelReport } from '../../../protocol/sentinel.ts';
import { isOn, loginsOf, mayLogIn } from '../../../protocol/users.ts';
import { messageOf } from '../../io/errors.ts';
import type { ManagerContext } from '../context.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import { askMember } from './ask-member.ts';
import { Clients } from './clients.ts';
import type { Backend } from './commands.ts';
import { runIdOf } from './descriptions.ts';
import { Listener } from './listener.ts';
import { PrimaryTracker } from './primary-tracker.ts';
import { eventsBetween, reminderOf, viewOf, type View } from './view.ts';

const PASS_EVERY_MS = { on: 50, off: 500 };
const ASK_EVERY_MS = 1000;
const SWEEP_EVERY_MS = 1000;
/**
 * After an event, Lettuce reads the topology once, forgets any node that it cannot reach just then, and ignores further
 * events for 5 s. Without a later one, it could stay without a primary for good.
 */
const REMIND_AFTER_MS = 6000;
const WARN_FOR_MS = 300_000;

interface Dependencies extends Pick<ManagerContext, 'options' | 'binary' | 'configSource' | 'log'> {
  readonly replication: Pick<ReplicationAgent, 'assignment' | 'roleController' | 'describe'>;
}

/** Answers Sentinel clients while the credentials ask for that. It reads this pod's role, and changes nothing. */
export class SentinelServer {
  readonly #deps: Dependencies;
  readonly #clients = new Clients();
  readonly #tracker = new PrimaryTracker();
  /** Absent without `spec.sentinel`. */
  #serving: { readonly listener: Listener; readonly backend: Backend } | undefined;
  #credentials: Credentials | undefined;
  #view: View | undefined;
  #problem: string | undefined;
  #askedAt = -Infinity;
  #sweptAt = -Infinity;
  #remindAt = Infinity;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  report(): SentinelReport {
    // The report says which credentials are in use, so that must hold for this port too.
    this.#follow(this.#deps.configSource.credentials);
    return { listening: this.#serving?.listener.isOpen ?? false, problem: this.#problem };
  }

  get warnings(): Finding[] {
    if (!this.#serving || performance.now() - this.#clients.refusedAt > WARN_FOR_MS) return [];
    const fact = `Port ${SENTINEL_PORT} has refused clients in the last five minutes: it has room for ${this.#clients.max} connections.`;
    const advice = 'Look for an application that leaks them, or raise resources.limits.memory.';
    return [{ reason: 'SentinelConnectionsFull', message: `${fact} ${advice}` }];
  }

  /** For as long as the process lasts. */
  async run(): Promise<never> {
    for (;;) {
      await this.#pass();
      await sleep(PASS_EVERY_MS[this.#serving?.listener.isOpen ? 'on' : 'off']);
    }
  }

  async #pass(): Promise<void> {
    const { configSource, options, log } = this.#deps;
    this.#follow(configSource.credentials);
    if (!this.#serving) return;
    const { listener, backend } = this.#serving;
    try {
      if (!listener.isOpen) await listener.open(options.host);
      this.#problem = undefined;
    } catch (error) {
      const problem = `Port ${SENTINEL_PORT} cannot be opened (${messageOf(error)}). Remove the sidecar that uses it.`;
      if (problem !== this.#problem) log.warn(problem);
      this.#problem = problem;
    }
    // This publishes whatever has changed.
    const view = backend.view();
    const now = performance.now();
    if (now >= this.#remindAt) {
      this.#remindAt = Infinity;
      listener.publish(reminderOf(view));
    }
    if (now - this.#askedAt >= ASK_EVERY_MS) void this.#askPrimary(now);
    if (now - this.#sweptAt < SWEEP_EVERY_MS) return;
    this.#sweptAt = now;
    this.#clients.closeThoseNotLoggedIn(backend, now);
  }

  #follow(credentials: Credentials): void {
    if (credentials === this.#credentials) return;
    this.#credentials = credentials;
    if (credentials.sentinel) {
      const backend = this.#backendOf(credentials, credentials.sentinel);
      const listener = this.#serving?.listener ?? new Listener(this.#clients, backend);
      listener.configure(backend, credentials.tls);
      this.#serving = { listener, backend };
      // As in the engine, a connection outlasts its password, but not its user.
      const users = new Set(loginsOf(credentials).flatMap((login) => (isOn(login) ? [login.name] : [])));
      this.#clients.closeWhere(({ session: { user } }) => user !== undefined && !users.has(user));
    } else {
      this.#serving?.listener.close();
      this.#serving = this.#view = this.#problem = undefined;
    }
  }

  #backendOf(credentials: Credentials, config: SentinelConfig): Backend {
    const { binary, options } = this.#deps;
    const clients = this.#clients;
    const runId = runIdOf(options.podName);
    return {
      view: () => this.#look(config),
      facts: () => ({ engine: binary, runId, clients: clients.size, maxClients: clients.max }),
      requiresPassword: () => config.requirePassword,
      accepts: (user, password) => mayLogIn(credentials, user, Buffer.from(password, 'latin1'), Date.now()),
      hasRoomForSubscriber: () => clients.hasRoomForSubscriber(performance.now()),
    };
  }

  /** Each answer looks afresh, or a pod that wakes from a freeze would tell what it knew before. */
  #look(config: SentinelConfig): View {
    const { replication, options } = this.#deps;
    const now = performance.now();
    const own = replication.describe();
    // A new primary opens its port a moment after it takes up the role.
    const isOpening = own.state === 'primary' && !own.fenced && !replication.roleController?.serving.ok;
    this.#tracker.observe(replication.assignment, isOpening ? { ...own, state: 'holding' } : own, now);
    const view = viewOf(this.#tracker.topology(now), config, options.enginePort);
    for (const event of eventsBetween(this.#view ?? view, view)) {
      this.#serving?.listener.publish(event);
      this.#remindAt = now + REMIND_AFTER_MS;
    }
    this.#view = view;
    return view;
  }

  async #askPrimary(now: number): Promise<void> {
    const host = this.#tracker.hostToAsk(now);
    if (host === undefined) return;
    this.#askedAt = now;
    const member = await askMember(host, this.#deps.options.managerPort);
    if (member) this.#tracker.hear(member, now);
  }
}
