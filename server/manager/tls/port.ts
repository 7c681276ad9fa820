import { join } from 'node:path';
import pLimit from 'p-limit';
import type { Finding } from '../../../protocol/manager.ts';
import type { Certificate } from '../../../protocol/tls.ts';
import { MANAGER_USER } from '../../engine/acl.ts';
import { allUsers, disconnect } from '../../engine/users.ts';
import type { RunContext } from '../context.ts';
import { writeCertificate } from './files.ts';
import { tryCertificate } from './trial.ts';

type Setting = 'port' | 'tls-port';

type Dependencies = Pick<RunContext, 'engine' | 'options' | 'configSource' | 'statusStore' | 'log'>;

function identityOf(certificate: Certificate | undefined): string {
  if (!certificate) return '';
  const { chain, issuers, own, clientAuth } = certificate;
  return [chain, ...issuers, own?.cert, clientAuth?.mode, ...(clientAuth?.authorities ?? [])].join();
}

/**
 * The port of one run of the engine, and whether it and the link to a primary speak TLS.
 *
 * Any command may fail, as during a long script, so each step is noted only when done and the next pass goes on.
 */
export class Port {
  readonly #deps: Dependencies;
  /** What the engine has taken. */
  #certificate: Certificate | undefined;
  /** The last certificate that was judged, and why it was rejected. */
  #judged: { readonly identity: string; readonly rejection?: Finding } = { identity: '' };
  #wantedOpen = false;
  #hasListened = false;
  #listening: Setting | undefined;
  /** A command that has timed out still takes effect, so the port may be closed although that seemed to fail. */
  #closing = false;
  /** Connections of the other kind may still be open. */
  #switching = false;
  /** Apart, so that closing the port never waits for the trial of a certificate. */
  readonly #judging = pLimit(1);
  readonly #acting = pLimit(1);

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** When this changes, a replica must link to its primary anew. */
  get isSecure(): boolean {
    return this.#certificate !== undefined;
  }

  /** Why the engine does not serve the certificate that it was given. */
  get rejection(): Finding | undefined {
    const { rejection } = this.#judged;
    if (!rejection) return undefined;
    const inTheClear = this.#hasListened
      ? 'Clients are served without TLS until the pod restarts.'
      : 'No clients are served.';
    const meanwhile = this.#certificate ? 'The last good certificate stays in use.' : inTheClear;
    return { reason: rejection.reason, message: `${rejection.message} ${meanwhile}` };
  }

  /** Follows the credentials. Call it on every pass, and before the engine is given a primary. */
  secure(): Promise<void> {
    return this.#judging(async () => {
      const { configSource, options, statusStore } = this.#deps;
      const { binary } = this.#deps.engine;
      const wanted = configSource.credentials.tls;
      const identity = identityOf(wanted);
      if (identity !== this.#judged.identity) {
        const rejection = wanted && (await tryCertificate(binary, join(options.runDir, 'tls-trial'), wanted));
        if (!rejection) await this.#acting(() => this.#take(wanted));
        this.#judged = { identity, rejection };
      }
      await this.#acting(() => this.#listen());
      statusStore.served = this.#certificate ?? {};
    });
  }

  /** False if TLS is asked for and cannot be had: an engine never begins to serve in the clear then. */
  async open(): Promise<boolean> {
    this.#wantedOpen = true;
    await (this.#hasListened ? this.#acting(() => this.#listen()) : this.secure());
    return this.#listening !== undefined;
  }

  /** Until the next `open`. Connections that are open stay so. */
  close(): Promise<void> {
    this.#wantedOpen = false;
    return this.#acting(() => this.#listen());
  }

  async #take(certificate: Certificate | undefined): Promise<void> {
    const { options, log } = this.#deps;
    const dir = join(options.runDir, 'tls');
    await this.#deps.engine.client.set(
      certificate ? await writeCertificate(dir, certificate) : { 'tls-replication': 'no' },
    );
    this.#switching ||= (certificate === undefined) !== (this.#certificate === undefined);
    this.#certificate = certificate;
    const { fingerprint, notAfter } = certificate ?? {};
    log.info({ fingerprint, notAfter }, certificate ? 'Using TLS with this certificate' : 'No longer using TLS');
  }

  async #listen(): Promise<void> {
    const { client } = this.#deps.engine;
    if (this.#listening && (this.#switching || this.#closing || !this.#wantedOpen)) {
      this.#closing = true;
      await client.set({ [this.#listening]: '0' });
      this.#closing = false;
      this.#listening = undefined;
    }
    if (this.#switching) await this.#dropClients();
    this.#switching = false;
    const lacksTls = this.#deps.configSource.credentials.tls !== undefined && !this.#certificate;
    if (this.#wantedOpen && !this.#listening && (this.#hasListened || !lacksTls)) {
      const setting = this.#certificate ? 'tls-port' : 'port';
      await client.set({ [setting]: String(this.#deps.options.enginePort) });
      this.#listening = setting;
      this.#hasListened = true;
    }
  }

  async #dropClients(): Promise<void> {
    const { client } = this.#deps.engine;
    const users = (await allUsers(client)).filter((user) => user !== MANAGER_USER);
    await disconnect(client, users);
  }
}
