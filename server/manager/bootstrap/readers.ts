import type { Credentials } from '../../../protocol/manager.ts';
import { clientRules, NO_ACCESS, syncRules } from '../../engine/acl.ts';
import type { EngineClient } from '../../engine/client.ts';
import { dropClients } from '../replication/commands.ts';

/** Lets `kubectl pkv cli` log in to a copy, which is a read-only replica. The port stays closed to applications. */
export class Readers {
  readonly #client: EngineClient;
  #revision: string | undefined;

  constructor(client: EngineClient) {
    this.#client = client;
  }

  async admit({ revision, passwordHashes }: Credentials): Promise<void> {
    if (revision === this.#revision) return;
    const rules = [...clientRules({ ...NO_ACCESS, passwordHashes }), ...syncRules(false, false)];
    await this.#client.call('ACL', 'SETUSER', 'default', ...rules);
    this.#revision = revision;
  }

  /** The engine takes writes from the cut-over on, but keeps them only once its files are made. */
  async dismiss(): Promise<void> {
    await this.#client.call('ACL', 'SETUSER', 'default', ...clientRules(NO_ACCESS));
    await dropClients(this.#client);
  }
}
