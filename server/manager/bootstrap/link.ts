import type { EngineClient } from '../../engine/client.ts';
import { keyCountOf } from '../../engine/info.ts';
import type { Engine } from '../../engine/launch.ts';
import { NOWHERE } from '../replication/commands.ts';
import { isReceiving, readReplicationInfo, type ReplicationInfo } from '../replication/info.ts';
import type { Silence } from './cut-over.ts';
import { looksEmptied } from './emptied.ts';
import type { Address } from './sentinel.ts';
import { spell, type Sighting, type Source } from './source.ts';

export interface LinkState extends Pick<ReplicationInfo, 'up' | 'receiving' | 'streamId' | 'offset'> {
  /** Absent if the engine did not answer. */
  readonly keys?: number;
}

/** An engine that is flushing or loading may not answer in time. */
const UNANSWERED: LinkState = { up: false, receiving: true, streamId: '', offset: 0 };

/** No server takes it. The engine would connect again by itself, and copy whatever it found there. */
const BARRED_LOGIN = { masteruser: 'persistentkv-no-reconnect', masterauth: 'none' };

/** The engine's link to the server that it copies. Each new connection is made only after a look at that server. */
export class Link {
  readonly #engine: Engine;
  readonly #client: EngineClient;
  readonly #source: Pick<Source, 'login'>;
  #phase: 'held' | 'connecting' | 'connected' = 'held';
  #target: Address | undefined;
  /** The run of a server that has lost its data. It stays refused, however many keys its clients write again. */
  #emptiedRun: { readonly runId: string | undefined } | undefined;

  constructor(engine: Engine, source: Pick<Source, 'login'>) {
    this.#engine = engine;
    this.#client = engine.client;
    this.#source = source;
  }

  get target(): Address | undefined {
    return this.#target;
  }

  get isHeld(): boolean {
    return this.#phase === 'held';
  }

  /** Whether the server that last answered is refused, because it has lost its data. */
  get refusesServer(): boolean {
    return this.#emptiedRun !== undefined;
  }

  /** Makes the engine read-only, before anyone may log in. */
  async begin(): Promise<void> {
    await this.#client.set({ 'replica-read-only': 'yes' });
    await this.hold();
  }

  async read(): Promise<LinkState> {
    try {
      const info = await readReplicationInfo(this.#client);
      const { up, streamId, offset } = info;
      const receiving = isReceiving(info, this.#engine);
      if ((up || receiving) && this.#phase === 'connecting') {
        await this.#client.set(BARRED_LOGIN);
        this.#phase = 'connected';
      }
      if (!up && !receiving && this.#phase === 'connected') await this.hold();
      return { up, receiving, streamId, offset, keys: keyCountOf(String(await this.#client.call('INFO', 'keyspace'))) };
    } catch {
      return UNANSWERED;
    }
  }

  /** `server` must be a fresh look unless the link stands. `via` is where the engine connects instead, if not there. */
  async steer(state: LinkState, server: Sighting | Silence, via: Address | undefined): Promise<void> {
    const { keys } = state;
    if (keys === undefined) return;
    const isUsable = server.role === 'primary' || server.role === 'replica';
    const hasMoved = isUsable && this.#target !== undefined && spell(server.address) !== spell(this.#target);
    if (state.receiving || (this.#phase === 'connected' && !hasMoved)) return;
    if (isUsable && !(this.#emptiedRun && this.#emptiedRun.runId === server.runId)) {
      this.#emptiedRun = looksEmptied(server, { ...state, keys }) ? server : undefined;
    }
    if (this.#phase !== 'held' && (hasMoved || !isUsable || this.refusesServer)) await this.hold();
    if (!isUsable || this.refusesServer) return;
    // Also while it connects, since the server's password may be rotated meanwhile.
    const { username = '', password = '' } = this.#source.login ?? {};
    await this.#client.set({ masteruser: username, masterauth: password });
    if (this.#phase !== 'held') return;
    this.#target = server.address;
    const { host, port } = via ?? server.address;
    await this.#client.call('REPLICAOF', host, String(port));
    this.#phase = 'connecting';
  }

  /** The engine then takes writes. */
  async end(): Promise<void> {
    await this.#client.call('REPLICAOF', 'NO', 'ONE');
    // Clients may read the settings.
    await this.#client.set({ masteruser: '', masterauth: '' });
  }

  /** Ends the link, and keeps the data and the place in the stream. */
  async hold(): Promise<void> {
    await this.#client.call('REPLICAOF', ...NOWHERE);
    await this.#client.set(BARRED_LOGIN);
    this.#phase = 'held';
  }
}
