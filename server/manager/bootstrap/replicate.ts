/** Fills a new, empty engine from a live server, by the engine's own replication. No client is let in meanwhile. */
import type { ConnectionOptions } from 'node:tls';
import type { EngineRelease } from '../../../protocol/engine.ts';
import type { Credentials } from '../../../protocol/manager.ts';
import { missingPermission } from '../../engine/copy-permissions.ts';
import { isOtherRelease, validateDeeply } from '../../engine/deep-validation.ts';
import { releaseOf } from '../../engine/info.ts';
import type { Engine } from '../../engine/launch.ts';
import { messageOf } from '../../io/errors.ts';
import { hasCode, remove } from '../../io/files.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { ManagerContext } from '../context.ts';
import { FormatCheck } from '../replication/format-check.ts';
import { isReceiving, lastLinkWarning, readReplicationInfo, type ReplicationInfo } from '../replication/info.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import { CutOver, DISCONNECTED, type Answer, type Silence } from './cut-over.ts';
import { answerIn, askOrigin, copyProblemOf, formatProblemOf, refusesAcks, roleIn, type Origin } from './origin.ts';
import { lastPsyncReply } from './psync-reply.ts';
import { openTunnel, verifying } from './tunnel.ts';

const LOOK_EVERY_MS = 100;
const ASK_AGAIN_MS = 2000;
const DROP_AGAIN_MS = 10_000;
const REFUSED_FORMAT = /Can't handle RDB format version|Wrong signature trying to load DB/;

type Link = Pick<ReplicationInfo, 'up' | 'receiving' | 'streamId' | 'offset'>;

/** An engine that is flushing or loading may not answer in time. */
const UNANSWERED: Link = { up: false, receiving: true, streamId: '', offset: 0 };

interface Dependencies extends Pick<
  ManagerContext,
  'layout' | 'stateFile' | 'configSource' | 'statusStore' | 'wakeup' | 'log' | 'stopping'
> {
  readonly restores: Pick<RestoreCoordinator, 'pending'>;
}

export class ServerCopy {
  /** Of the server, when it last answered. */
  release: EngineRelease | undefined;
  readonly #deps: Dependencies;
  readonly #engine: Engine;
  readonly #origin: Origin;
  readonly #address: string;
  /** Whether the engine holds a whole copy, however old. */
  #whole = false;
  /** Whether the server took the password only without the line break at its end. */
  #dropsLineBreak = false;
  /** Of the server, when it last answered. */
  #isReplica = false;
  readonly #cutOver = new CutOver();
  #seen: { readonly server: Answer | Silence; readonly at: number } | undefined;
  /** When the link was last dropped, so that the engine connects to what the address now leads to. */
  #droppedAt = -Infinity;
  /** Kept, because the engine's log is not. */
  #psyncReply = '';

  constructor(deps: Dependencies, engine: Engine, origin: Origin) {
    this.#deps = deps;
    this.#engine = engine;
    this.#origin = origin;
    this.#address = `${origin.host}:${origin.port}`;
  }

  get address(): string {
    return this.#address;
  }

  /** True once the engine holds the data and stands alone. With false the engine is to be ended, and all begun again. */
  async run(databases: number): Promise<boolean> {
    const { layout, log, configSource } = this.#deps;
    const { client } = this.#engine;
    if (!(await this.#untilAcceptable(databases))) return false;
    await this.#logIn();
    const { host, port, tls = false } = this.#origin;
    const dropsAcks = await refusesAcks(this.#origin, this.#credentials(this.#dropsLineBreak)).catch(() => false);
    const options = (): ConnectionOptions => ({ host, port, ...verifying(host, configSource.credentials) });
    const isReplica = (): boolean => this.#isReplica;
    using tunnel = tls || dropsAcks ? await openTunnel(options, { tls, dropsAcks, isReplica }) : undefined;
    if (isOtherRelease(this.release, this.#engine.binary)) await validateDeeply(client);
    await client.call('REPLICAOF', tunnel?.host ?? host, String(tunnel?.port ?? port));
    if (!(await this.#untilCutOver())) return false;

    await client.call('REPLICAOF', 'NO', 'ONE');
    // Clients may read the settings.
    await client.set({ masteruser: '', masterauth: '' });
    // The full sync left it there, and it lacks all that came after.
    await remove(layout.snapshot);
    log.info(`Copied ${this.#address}, and stopped following it`);
    return true;
  }

  async #untilAcceptable(databases: number): Promise<boolean> {
    const { configSource } = this.#deps;
    const target = { engine: this.#engine.binary, databases, memoryLimit: containerMemoryLimit() };
    const revision = configSource.policy.revision;
    const formatCheck = new FormatCheck(target.engine);
    do {
      const problem = await this.#ask().then(
        async (info) =>
          copyProblemOf(info, {
            ...target,
            unreadable: await formatCheck.unreadableFormatOf({ engine: releaseOf(info) }),
          }),
        (error: unknown) =>
          this.#missing('info', messageOf(error)) ??
          `${messageOf(error).replace(/\.$/, '')}. Check host, port, tls and secretName in spec.bootstrap.server.`,
      );
      if (problem === undefined) return true;
      this.#tell(`Cannot copy ${this.#address}: ${problem}`);
    } while ((await this.#stillWanted(ASK_AGAIN_MS)) && configSource.policy.revision === revision);
    return false;
  }

  async #untilCutOver(): Promise<boolean> {
    do {
      const link: Link = await readReplicationInfo(this.#engine.client).then(
        (info) => ({ ...info, receiving: isReceiving(info, this.#engine) }),
        () => UNANSWERED,
      );
      if (!link.up && this.release && this.#engine.process.log.some((line) => REFUSED_FORMAT.test(line))) {
        return this.#giveUp(formatProblemOf(this.release, this.#engine.binary));
      }
      if (!link.up && !link.receiving) await this.#logIn();
      this.#whole = link.up || (this.#whole && !link.receiving);
      this.#psyncReply = lastPsyncReply(this.#engine.process.log) ?? this.#psyncReply;
      if (!this.#whole) this.#tell(link.receiving ? `Copying ${this.#address}.` : this.#noLink());
      else if (this.#deps.configSource.policy.bootstrap?.server?.follow) await this.#follow(link);
      else if (await this.#mayCutOver(link)) return true;
    } while (await this.#stillWanted(LOOK_EVERY_MS));
    return false;
  }

  /** Each further attempt would make the server fork, so this waits for a change of the spec. */
  async #giveUp(problem: string): Promise<false> {
    const { configSource } = this.#deps;
    const { revision } = configSource.policy;
    this.#whole = false;
    await this.#engine.client.call('REPLICAOF', 'NO', 'ONE');
    do this.#tell(`Cannot copy ${this.#address}: ${problem}`);
    while ((await this.#stillWanted(ASK_AGAIN_MS)) && configSource.policy.revision === revision);
    return false;
  }

  async #follow(link: Link): Promise<void> {
    const server = await this.#server(ASK_AGAIN_MS);
    this.#cutOver.observe(server);
    const cutOver = 'To cut over, stop its writers, then set spec.bootstrap.server.follow to false.';
    if (server.role === 'disconnectedReplica') {
      this.#tell(
        `Not in sync with the primary of ${this.#address}: ${DISCONNECTED}. Reconnect it to its primary, or copy from the primary instead.`,
      );
    } else {
      // A link that fell back on SYNC works, but no cut-over from it can be confirmed.
      const missing = this.#missing('psync', this.#psyncReply);
      const first = missing === undefined ? '' : ` When this link was made, PSYNC was refused. ${missing}`;
      this.#tell(link.up ? `In sync with ${this.#address}, and following it. ${cutOver}${first}` : this.#noLink());
    }
  }

  async #mayCutOver(link: Link): Promise<boolean> {
    const step = this.#cutOver.next(await this.#server(0), link.up ? link : undefined);
    if (step.kind === 'done') return true;
    if (!('cause' in step)) {
      const waits = {
        catchUp: `Catching up with ${this.#address}.`,
        awaitLink: this.#noLink(),
        awaitItsPrimary: `${this.#address} is a replica. The cut-over waits until it hears from its primary, usually within 10 s.`,
      };
      this.#tell(waits[step.kind]);
      return false;
    }
    const { configSource, stateFile } = this.#deps;
    if (step.kind === 'gone' || configSource.policy.bootstrap === undefined) {
      const message =
        step.kind === 'gone'
          ? `${this.#address} did not answer at the cut-over (${step.cause}). That is expected if it was ` +
            'shut down gracefully. Any writes that it accepted after replication stopped are not in this instance.'
          : `The cut-over from ${this.#address} was forced: ${step.cause}. Writes that were not copied are not in this instance.`;
      await stateFile.addIncident({ reason: 'CutOverUnconfirmed', message });
      return true;
    }
    const advice = 'Correct that, or remove spec.bootstrap to cut over with what was copied.';
    // The engine falls back on SYNC, whose stream has no id to compare.
    const missing =
      step.kind === 'otherStream' ? this.#missing('psync', this.#psyncReply) : this.#missing('info', step.cause);
    const doubt = `Cannot confirm that the copy of ${this.#address} is complete`;
    this.#tell(missing === undefined ? `${doubt}: ${step.cause}. ${advice}` : `${doubt}. ${missing}`);
    if (step.kind === 'otherStream' && performance.now() - this.#droppedAt > DROP_AGAIN_MS) {
      this.#droppedAt = performance.now();
      await this.#engine.client.call('CLIENT', 'KILL', 'TYPE', 'master');
    }
    return false;
  }

  async #server(maxAgeMs: number): Promise<Answer | Silence> {
    if (this.#seen && performance.now() - this.#seen.at < maxAgeMs) return this.#seen.server;
    const server = await this.#ask().then(answerIn, (error: unknown): Silence => ({
      role: 'unknown',
      cause: messageOf(error),
      isGone: hasCode(error, 'ECONNREFUSED', 'ENOTFOUND'),
    }));
    this.#seen = { server, at: performance.now() };
    return server;
  }

  async #ask(): Promise<string> {
    const info = await this.#askWithEitherPassword();
    this.release = releaseOf(info);
    this.#isReplica = roleIn(info) !== 'primary';
    return info;
  }

  /** A Secret made from a file often ends in a line break, which the server's password may or may not have. */
  async #askWithEitherPassword(): Promise<string> {
    try {
      return await askOrigin(this.#origin, this.#credentials(this.#dropsLineBreak));
    } catch (error) {
      const hasLineBreak = this.#deps.configSource.credentials.bootstrapLogin?.password.endsWith('\n');
      if (!hasLineBreak || !/WRONGPASS|invalid password/.test(messageOf(error))) throw error;
      const info = await askOrigin(this.#origin, this.#credentials(!this.#dropsLineBreak));
      this.#dropsLineBreak = !this.#dropsLineBreak;
      return info;
    }
  }

  #credentials(dropsLineBreak: boolean): Credentials {
    const { credentials } = this.#deps.configSource;
    const login = credentials.bootstrapLogin;
    if (!dropsLineBreak || !login) return credentials;
    return { ...credentials, bootstrapLogin: { ...login, password: login.password.replace(/\r?\n$/, '') } };
  }

  /** Also while following, since the server's password may be rotated meanwhile. */
  async #logIn(): Promise<void> {
    const { username = '', password = '' } = this.#credentials(this.#dropsLineBreak).bootstrapLogin ?? {};
    await this.#engine.client.set({ masteruser: username, masterauth: password });
  }

  #missing(command: 'info' | 'psync', reply: string): string | undefined {
    return missingPermission(command, reply, this.#deps.configSource.credentials.bootstrapLogin?.username);
  }

  #noLink(): string {
    const missing = this.#missing('psync', this.#psyncReply);
    if (missing !== undefined) return `Cannot copy ${this.#address}: ${missing}`;
    return `Waiting for ${this.#address} to send its data; it must allow PSYNC and REPLCONF.${lastLinkWarning(this.#engine)}`;
  }

  #tell(message: string): void {
    const { statusStore, log } = this.#deps;
    if (message !== statusStore.serving.message) log.info(message);
    statusStore.starting('Bootstrapping', message);
  }

  /** Removing spec.bootstrap from a whole copy cuts over. Any other change of the origin begins again. */
  async #stillWanted(afterMs: number): Promise<boolean> {
    const { configSource, wakeup, stopping, restores } = this.#deps;
    await wakeup.wait(afterMs);
    await configSource.refresh();
    if (stopping.aborted || !this.#engine.process.running || restores.pending) return false;
    const { bootstrap } = configSource.policy;
    if (bootstrap === undefined) return this.#whole;
    const { host, port, tls = false } = bootstrap.server ?? {};
    return `${host}:${port}` === this.#address && tls === (this.#origin.tls ?? false);
  }
}
