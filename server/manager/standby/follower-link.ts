/** Points the engine of a standby's primary at its follower, and releases it again. */
import type { EngineClient } from '../../engine/client.ts';
import { MEMBER_SETTINGS, NOWHERE, promote } from '../replication/commands.ts';
import type { Port } from '../tls/port.ts';

export class FollowerLink {
  /** The follower's port that the engine was last given, or 0 for nowhere. Undefined while it is not linked. */
  port: number | undefined;
  /** Set from the first command on, since one that has timed out may still be carried out. */
  #hasSettings = false;
  readonly #client: EngineClient;
  readonly #tls: Pick<Port, 'isSecure'>;

  constructor(client: EngineClient, tls: Pick<Port, 'isSecure'>) {
    this.#client = client;
    this.#tls = tls;
  }

  /**
   * Begins a stream of the engine's own, as a promotion does. In one transaction, because a primary expires keys by its
   * own clock, which the source may yet renew.
   */
  async begin(): Promise<void> {
    await this.#client.transaction(['REPLICAOF', 'NO', 'ONE'], ['REPLICAOF', ...NOWHERE]);
    this.port = 0;
  }

  /** It can be called again, as when a new certificate has turned TLS back on for the link. */
  async connect(port: number, password: string): Promise<void> {
    if (this.port === undefined) await this.begin();
    this.#hasSettings = true;
    const plain = this.#tls.isSecure && { 'tls-replication': 'no' };
    await this.#client.set({ ...MEMBER_SETTINGS, ...plain, masteruser: '', masterauth: password });
    await this.#client.call('REPLICAOF', '127.0.0.1', String(port));
    this.port = port;
  }

  async promote(): Promise<void> {
    await promote(this.#client);
    await this.release();
  }

  /** For an engine that no longer follows the follower. */
  async release(): Promise<void> {
    this.port = undefined;
    if (!this.#hasSettings) return;
    await this.#client.set({ masterauth: '', ...(this.#tls.isSecure && { 'tls-replication': 'yes' }) });
    this.#hasSettings = false;
  }
}
