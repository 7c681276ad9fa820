/** What any primary does for the standbys that may follow it: it says who it is, and stops writes when asked to. */
import type { Assignment } from '../../../protocol/replication.ts';
import { formatIdentity, IDENTITY_SETTING, type Identity } from '../../../protocol/standby.ts';
import type { RunContext } from '../context.ts';
import { REFUSE_WRITES, type WriteGate } from '../write-gate.ts';
import { identityOf } from './identity.ts';
import { stopOf } from './rules.ts';

export interface Dependencies extends Pick<RunContext, 'engine' | 'stateFile' | 'configSource'> {
  readonly gate: Pick<WriteGate, 'addRule' | 'enforce'>;
  readonly replication: { readonly assignment: Assignment | undefined };
}

export class IdentityPublisher {
  /** What the engine shows. Undefined while a change is on its way, or has failed. */
  published: Identity | undefined;
  readonly #deps: Dependencies;
  /** A standby takes a published stop as proof, so writes stay refused until that has been withdrawn. */
  #mayShowStop = false;
  /** Only an assignment to lead has it, and a primary that has stepped down still archives. */
  #lostAt = 0;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    deps.gate.addRule(() => (this.stopsWrites ? REFUSE_WRITES : 0));
  }

  get stopsWrites(): boolean {
    return this.#mayShowStop || this.#stop !== undefined;
  }

  /** As it should be now, but with no stop that is not yet in force. */
  get identity(): Identity {
    return { ...this.#wanted(), stopped: this.published?.stopped };
  }

  get isDue(): boolean {
    return formatIdentity(this.#wanted()) !== formatIdentity(this.published);
  }

  async publish(): Promise<void> {
    if (!this.isDue) return;
    const { engine, gate } = this.#deps;
    const identity = this.#wanted();
    this.published = undefined;
    this.#mayShowStop ||= identity.stopped !== undefined;
    await gate.enforce();
    await engine.client.set({ [IDENTITY_SETTING]: formatIdentity(identity) });
    this.#mayShowStop = identity.stopped !== undefined;
    await gate.enforce();
    this.published = identity;
  }

  get #stop(): string | undefined {
    return stopOf(this.#deps.configSource.policy, this.#deps.replication.assignment);
  }

  #wanted(): Identity {
    const { stateFile, replication } = this.#deps;
    this.#lostAt = Math.max(this.#lostAt, replication.assignment?.lostAt ?? 0);
    return identityOf(stateFile.state, this.#lostAt, this.#stop);
  }
}
