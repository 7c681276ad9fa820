/** Fills a new, empty engine from a live server, by the engine's own replication. No client is let in meanwhile. */
import type { Credentials } from '../../crds/contract.ts';
import { fieldsOf } from '../engine/info.ts';
import type { Engine } from '../engine/launch.ts';
import { messageOf } from '../errors.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { containerMemoryLimit } from '../policy/memory.ts';
import { lastWordsOnLink } from '../replication/link.ts';
import { hasCode, remove } from '../volume/files.ts';
import { askOrigin, objectionTo, type Origin } from './origin.ts';
import { openTunnel, verifying } from './tunnel.ts';

const LOOK_EVERY_MS = 100;
const ASK_AGAIN_MS = 2000;

interface Link {
  readonly up: boolean;
  readonly syncing: boolean;
  readonly offset: number;
}

class Copy {
  readonly #instance: Instance;
  readonly #engine: Engine;
  readonly #origin: Origin;
  readonly #address: string;
  /** Whether the engine holds a whole copy, however old. */
  #whole = false;
  /** Whether the server took the password only without the line break at its end. */
  #dropsLineBreak = false;

  constructor(instance: Instance, engine: Engine, origin: Origin) {
    this.#instance = instance;
    this.#engine = engine;
    this.#origin = origin;
    this.#address = `${origin.host}:${origin.port}`;
  }

  async run(databases: number): Promise<boolean> {
    const { layout, log, orders } = this.#instance;
    const { control } = this.#engine;
    if (!(await this.#untilAcceptable(databases))) return false;
    await this.#logIn();
    const { host, port, tls } = this.#origin;
    using tunnel = tls ? await openTunnel(() => ({ host, port, ...verifying(host, orders.credentials) })) : undefined;
    await control.call('REPLICAOF', tunnel?.host ?? host, String(tunnel?.port ?? port));
    if (!(await this.#untilCutOver())) return false;

    await control.call('REPLICAOF', 'NO', 'ONE');
    // Clients may read the settings.
    await control.set({ masteruser: '', masterauth: '' });
    // The full sync left it there, and it lacks all that came after.
    await remove(layout.snapshot);
    log.info(`Copied ${this.#address}, and stopped following it`);
    return true;
  }

  async #untilAcceptable(databases: number): Promise<boolean> {
    const { binary, orders } = this.#instance;
    const target = { engine: binary, databases, memoryLimit: containerMemoryLimit() };
    const revision = orders.policy.revision;
    do {
      const objection = await this.#ask().then(
        (info) => objectionTo(info, target),
        (error: unknown) =>
          `${messageOf(error).replace(/\.$/, '')}. Check host, port, tls and secretName in spec.bootstrap.server.`,
      );
      if (objection === undefined) return true;
      this.#tell(`Cannot copy ${this.#address}: ${objection}`);
    } while ((await this.#stillWanted(ASK_AGAIN_MS)) && orders.policy.revision === revision);
    return false;
  }

  async #untilCutOver(): Promise<boolean> {
    let goal: number | undefined;
    do {
      const link = await this.#link();
      if (!link.up && !link.syncing) await this.#logIn();
      this.#whole = link.up || (this.#whole && !link.syncing);
      if (!this.#whole) {
        goal = undefined;
        this.#tell(link.syncing ? `Copying ${this.#address}.` : this.#noLink());
      } else if (this.#instance.orders.policy.bootstrap?.server?.follow) {
        const cutOver = 'To cut over, stop its writers, then set spec.bootstrap.server.follow to false.';
        this.#tell(link.up ? `In sync with ${this.#address}, and following it. ${cutOver}` : this.#noLink());
      } else {
        const latest = goal !== undefined && link.up ? goal : await this.#offsetOfOrigin();
        if (typeof latest === 'number') {
          if (link.up && link.offset >= latest) return true;
          goal = link.up ? latest : undefined;
          this.#tell(link.up ? `Catching up with ${this.#address}.` : this.#noLink());
        } else if (!link.up && (latest.isGone || this.#instance.orders.policy.bootstrap === undefined)) {
          await this.#instance.record.addIncident({
            reason: 'CutOverUnconfirmed',
            message:
              `${this.#address} could not be asked at the cut-over (${latest.cause}). That is expected if it was ` +
              'shut down in order. Any writes that it took after the link to it ended are not in this instance.',
          });
          return true;
        } else {
          const cure = 'Correct that, or remove spec.bootstrap to cut over with what was copied.';
          this.#tell(`Cannot confirm that the copy of ${this.#address} is complete: ${latest.cause}. ${cure}`);
        }
      }
    } while (await this.#stillWanted(LOOK_EVERY_MS));
    return false;
  }

  async #link(): Promise<Link> {
    // An engine that is flushing or loading may not answer in time.
    const info = await this.#engine.control.call('INFO', 'replication').catch(() => undefined);
    if (typeof info !== 'string') return { up: false, syncing: true, offset: 0 };
    const field = fieldsOf(info);
    return {
      up: field('master_link_status') === 'up',
      syncing: field('master_sync_in_progress') === '1',
      offset: Number(field('master_repl_offset')),
    };
  }

  async #offsetOfOrigin(): Promise<number | { readonly cause: string; readonly isGone: boolean }> {
    try {
      const info = await this.#ask();
      return Number(fieldsOf(info)('master_repl_offset'));
    } catch (error) {
      // A server that refuses the login or is slow to answer may still be taking writes.
      return { cause: messageOf(error), isGone: hasCode(error, 'ECONNREFUSED', 'ENOTFOUND') };
    }
  }

  /** A Secret made from a file often ends in a line break, which the server's password may or may not have. */
  async #ask(): Promise<string> {
    try {
      return await askOrigin(this.#origin, this.#credentials(this.#dropsLineBreak));
    } catch (error) {
      const hasLineBreak = this.#instance.orders.credentials.bootstrapLogin?.password.endsWith('\n');
      if (!hasLineBreak || !/WRONGPASS|invalid password/.test(messageOf(error))) throw error;
      const info = await askOrigin(this.#origin, this.#credentials(!this.#dropsLineBreak));
      this.#dropsLineBreak = !this.#dropsLineBreak;
      return info;
    }
  }

  #credentials(dropsLineBreak: boolean): Credentials {
    const { credentials } = this.#instance.orders;
    const login = credentials.bootstrapLogin;
    if (!dropsLineBreak || !login) return credentials;
    return { ...credentials, bootstrapLogin: { ...login, password: login.password.replace(/\r?\n$/, '') } };
  }

  /** Also while following, since the server's password may be rotated meanwhile. */
  async #logIn(): Promise<void> {
    const { username = '', password = '' } = this.#credentials(this.#dropsLineBreak).bootstrapLogin ?? {};
    await this.#engine.control.set({ masteruser: username, masterauth: password });
  }

  #noLink(): string {
    return `Waiting for ${this.#address} to send its data; it must allow PSYNC and REPLCONF.${lastWordsOnLink(this.#engine)}`;
  }

  #tell(message: string): void {
    const { board, log } = this.#instance;
    if (message !== board.serving.message) log.info(message);
    board.starting('Bootstrapping', message);
  }

  /** Removing spec.bootstrap from a whole copy cuts over. Any other change of the origin begins again. */
  async #stillWanted(afterMs: number): Promise<boolean> {
    const { orders, bell, stopping, restores } = this.#instance;
    await bell.wait(afterMs);
    await orders.refresh();
    if (stopping.aborted || !this.#engine.process.running || restores.pending) return false;
    const { bootstrap } = orders.policy;
    if (bootstrap === undefined) return this.#whole;
    const { host, port, tls = false } = bootstrap.server ?? {};
    return `${host}:${port}` === this.#address && tls === (this.#origin.tls ?? false);
  }
}

/** True once the engine holds the data and stands alone. With false the engine is to be ended, and all begun again. */
export function copyFromServer(
  instance: Instance,
  engine: Engine,
  origin: Origin,
  databases: number,
): Promise<boolean> {
  return new Copy(instance, engine, origin).run(databases);
}
