import { DEFAULT_USER } from '../../../crds/user-names.ts';
import type { Credentials } from '../../../protocol/manager.ts';
import { clientRules, NO_ACCESS, type Limits } from '../../engine/acl.ts';
import type { EngineClient } from '../../engine/client.ts';
import { AccessControl } from '../access/access-control.ts';
import { dropClients } from '../replication/commands.ts';

const LIMITS: Limits = { maySnapshot: false, mayRewrite: false, isPrimary: false };

/** Lets `kubectl pkv cli` log in to a copy, which is a read-only replica. The port stays closed to applications. */
export class Readers {
  readonly #client: EngineClient;
  readonly #access: AccessControl;

  constructor(client: EngineClient) {
    this.#client = client;
    this.#access = new AccessControl(client);
  }

  /** An engine that loads or runs a reader's script may refuse. The copy matters more, and the next call goes on. */
  async admit(credentials: Credentials): Promise<void> {
    await this.#access.grant(credentials, () => LIMITS).catch(() => {});
  }

  /** The engine takes writes from the cut-over on, but keeps them only once its files are made. */
  async dismiss(): Promise<void> {
    await this.#access.removeUsers();
    await this.#client.call('ACL', 'SETUSER', DEFAULT_USER, 'reset', ...clientRules(NO_ACCESS));
    await dropClients(this.#client);
  }
}
