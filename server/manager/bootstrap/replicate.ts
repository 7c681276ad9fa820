/** Fills a new, empty engine from a live server, by the engine's own replication. Its port stays closed meanwhile. */
import type { ConnectionOptions } from 'node:tls';
import type { EngineRelease } from '../../../protocol/engine.ts';
import { missingPermission } from '../../engine/copy-permissions.ts';
import { isOtherRelease, validateDeeply } from '../../engine/deep-validation.ts';
import type { Engine } from '../../engine/launch.ts';
import { remove } from '../../io/files.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { ManagerContext } from '../context.ts';
import { FormatCheck } from '../replication/format-check.ts';
import { lastLinkWarning } from '../replication/info.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import { CutOver, DISCONNECTED, type Silence } from './cut-over.ts';
import { LagMeter } from './lag.ts';
import { Link, type LinkState } from './link.ts';
import { copyProblemOf, formatProblemOf, refusesAcks, type Origin } from './origin.ts';
import { lastPsyncReply } from './psync-reply.ts';
import { Readers } from './readers.ts';
import type { Address } from './sentinel.ts';
import { Source, spell, type Sighting } from './source.ts';
import { openTunnel } from './tunnel.ts';
import { Verification } from './verification.ts';

const LOOK_EVERY_MS = 100;
const RECONNECT_EVERY_MS = 500;
const ASK_AGAIN_MS = 2000;
const DROP_AGAIN_MS = 10_000;
const REFUSED_FORMAT = /Can't handle RDB format version|Wrong signature trying to load DB/;

const EMPTIED = 'it has come back with less than half of the keys that were copied, so it has probably lost its data';

interface Dependencies extends Pick<
  ManagerContext,
  'layout' | 'stateFile' | 'configSource' | 'statusStore' | 'wakeup' | 'log' | 'stopping'
> {
  readonly restores: Pick<RestoreCoordinator, 'pending'>;
}

function identityOf({ host, port, tls = false, masterName }: Partial<Origin>): string {
  return [host, port, tls, masterName].join(' ');
}

export class ServerCopy {
  readonly #deps: Dependencies;
  readonly #engine: Engine;
  readonly #origin: Origin;
  readonly #source: Source;
  readonly #link: Link;
  readonly #readers: Readers;
  readonly #verification: Verification;
  readonly #cutOver = new CutOver();
  readonly #lag = new LagMeter();
  /** Whether the engine holds a whole copy, however old. */
  #whole = false;
  #hasBeenWhole = false;
  /** When the link was last dropped, so that the engine connects to what the address now leads to. */
  #droppedAt = -Infinity;
  /** Kept, because the engine's log is not. */
  #psyncReply = '';

  constructor(deps: Dependencies, engine: Engine, origin: Origin) {
    this.#deps = deps;
    this.#engine = engine;
    this.#origin = origin;
    this.#source = new Source(origin, () => deps.configSource.credentials);
    this.#link = new Link(engine, this.#source);
    this.#readers = new Readers(engine.client);
    this.#verification = new Verification(engine, this.#source, deps.log);
  }

  get address(): string {
    return this.#source.name;
  }

  get release(): EngineRelease | undefined {
    return this.#source.release;
  }

  /** True once the engine holds the data and stands alone. With false the engine is to be ended, and all begun again. */
  async run(databases: number): Promise<boolean> {
    const { layout, log, statusStore } = this.#deps;
    using stack = new DisposableStack();
    stack.use(this.#verification);
    stack.defer(() => {
      statusStore.copy = undefined;
      statusStore.starting('Starting', `The copy of ${this.#source.name} has ended.`);
    });
    statusStore.copy = {};
    await this.#link.begin();
    const first = await this.#untilAcceptable(databases);
    if (!first) return false;
    const { tls = false } = this.#origin;
    const dropsAcks = await this.#source.connect(first, refusesAcks).catch(() => false);
    const options = (): ConnectionOptions => this.#source.tlsOptionsOf(this.#link.target ?? first);
    const isReplica = (): boolean => this.#source.isReplica;
    const tunnel = tls || dropsAcks ? stack.use(await openTunnel(options, { tls, dropsAcks, isReplica })) : undefined;
    if (isOtherRelease(this.release, this.#engine.binary)) await validateDeeply(this.#engine.client);
    if (!(await this.#untilCutOver(tunnel))) return false;

    await this.#readers.dismiss();
    await this.#link.end();
    // The full sync left it there, and it lacks all that came after.
    await remove(layout.snapshot);
    log.info(`Copied ${this.#source.name}, and stopped following it`);
    return true;
  }

  async #untilAcceptable(databases: number): Promise<Address | undefined> {
    const { configSource } = this.#deps;
    const target = { engine: this.#engine.binary, databases, memoryLimit: containerMemoryLimit() };
    const revision = configSource.policy.revision;
    const formatCheck = new FormatCheck(target.engine);
    const judge = async ({ info, release }: Sighting): Promise<string | undefined> =>
      copyProblemOf(info, { ...target, unreadable: await formatCheck.unreadableFormatOf({ engine: release }) });
    do {
      await this.#readers.admit(configSource.credentials);
      const server = await this.#source.look(0);
      const problem = server.role === 'unknown' ? this.#explain(server) : await judge(server);
      if (problem === undefined && server.role !== 'unknown') return server.address;
      this.#tell(`Cannot copy ${this.#source.name}: ${problem}`);
    } while ((await this.#stillWanted(ASK_AGAIN_MS)) && configSource.policy.revision === revision);
    return undefined;
  }

  async #untilCutOver(tunnel: Address | undefined): Promise<boolean> {
    const { configSource } = this.#deps;
    do {
      const link = await this.#link.read();
      if (!link.up && this.release && this.#engine.process.log.some((line) => REFUSED_FORMAT.test(line))) {
        return this.#giveUp(formatProblemOf(this.release, this.#engine.binary));
      }
      this.#noteLink(link);
      await this.#readers.admit(configSource.credentials);
      const follows = configSource.policy.bootstrap?.server?.follow === true;
      const server = await this.#source.look(link.receiving || (link.up && follows) ? ASK_AGAIN_MS : 0);
      await this.#link.steer(link, server, tunnel);
      this.#measure(link, server);
      if (server.role !== 'unknown') this.#verification.observe(server);
      if (follows || !link.up) this.#verification.cancel();

      if (!this.#whole) this.#tell(link.receiving ? `Copying ${this.#source.name}.` : this.#noLink(server));
      else if (follows) this.#follow(link, server);
      else if (await this.#mayCutOver(link, server)) return true;
    } while (await this.#stillWanted(this.#link.isHeld ? RECONNECT_EVERY_MS : LOOK_EVERY_MS));
    return false;
  }

  /** Each further attempt would make the server fork, so this waits for a change of the spec. */
  async #giveUp(problem: string): Promise<false> {
    const { configSource } = this.#deps;
    const { revision } = configSource.policy;
    this.#whole = false;
    await this.#link.hold();
    do this.#tell(`Cannot copy ${this.#source.name}: ${problem}`);
    while ((await this.#stillWanted(ASK_AGAIN_MS)) && configSource.policy.revision === revision);
    return false;
  }

  #noteLink({ up, receiving, keys = 0 }: LinkState): void {
    this.#hasBeenWhole ||= up;
    // A full sync that breaks off leaves the earlier copy, or no key at all if it had begun to load.
    this.#whole = up || (!receiving && (this.#whole || (this.#hasBeenWhole && keys > 0)));
    this.#psyncReply = lastPsyncReply(this.#engine.process.log) ?? this.#psyncReply;
  }

  #measure(link: LinkState, server: Sighting | Silence): void {
    const lag = this.#lag.measure(link, performance.now());
    const seen = server.role === 'unknown' ? undefined : server;
    if (seen) this.#lag.note(seen);
    this.#deps.statusStore.copy = {
      source: seen && spell(seen.address),
      sourceKeys: seen?.keys,
      keys: link.keys,
      ...(link.up && seen && lag),
      comparedKeys: this.#verification.comparedKeys,
    };
  }

  #follow(link: LinkState, server: Sighting | Silence): void {
    const { name } = this.#source;
    this.#cutOver.observe(server);
    const cutOver = 'To cut over, stop its writers, then set spec.bootstrap.server.follow to false.';
    if (server.role === 'disconnectedReplica') {
      this.#tell(
        `Not in sync with the primary of ${name}: ${DISCONNECTED}. Reconnect it to its primary, or copy from the primary instead.`,
      );
    } else if (!link.up || this.#link.refusesServer) {
      this.#tell(this.#noLink(server));
    } else if (server.role === 'unknown') {
      this.#tell(`Following ${name}, but cannot tell whether the copy is in sync: ${this.#explain(server)}`);
    } else {
      // A link that fell back on SYNC works, but no cut-over from it can be confirmed.
      const missing = this.#missing('psync', this.#psyncReply);
      const first = missing === undefined ? '' : ` When this link was made, PSYNC was refused. ${missing}`;
      this.#tell(`In sync with ${name}, and following it. ${cutOver}${first}`);
    }
  }

  async #mayCutOver(link: LinkState, server: Sighting | Silence): Promise<boolean> {
    const { name } = this.#source;
    const step = this.#cutOver.next(server, link.up ? link : undefined);
    const isForced = this.#deps.configSource.policy.bootstrap === undefined;
    if (this.#link.refusesServer) {
      return isForced ? this.#unconfirmed('doubt', EMPTIED) : this.#wait(this.#noLink(server));
    }
    if ('cause' in step) {
      const mustCompare = this.#deps.configSource.policy.bootstrap?.server?.compare !== undefined;
      if (isForced || (step.kind === 'gone' && !mustCompare)) return this.#unconfirmed(step.kind, step.cause);
      return this.#waitInDoubt(step.kind === 'otherStream', step.cause);
    }
    if (step.kind === 'awaitLink' || server.role === 'unknown') return this.#wait(this.#noLink(server));
    const waits = {
      done: undefined,
      catchUp: `Catching up with ${name}.`,
      awaitItsPrimary: `${name} is a replica. The cut-over waits until it hears from its primary, usually within 10 s.`,
    };
    const awaited = isForced ? waits[step.kind] : this.#awaited(server, waits[step.kind]);
    return awaited === undefined || this.#wait(awaited);
  }

  /** What the cut-over still waits for, beside `catchingUp`. */
  #awaited(server: Sighting, catchingUp: string | undefined): string | undefined {
    if (server.isInDoubt) {
      return `The Sentinel may be replacing ${this.#source.name}. The cut-over waits until it has settled on a primary.`;
    }
    const extent = this.#deps.configSource.policy.bootstrap?.server?.compare;
    if (extent === undefined) return catchingUp;
    const verification = this.#verification;
    return verification.awaitedWriters(server) ?? catchingUp ?? verification.awaitedComparison(server, extent);
  }

  async #waitInDoubt(isOtherStream: boolean, cause: string): Promise<false> {
    this.#verification.cancel();
    const advice = 'Correct that, or remove spec.bootstrap to cut over with what was copied.';
    // The engine falls back on SYNC, whose stream has no id to compare.
    const missing = isOtherStream ? this.#missing('psync', this.#psyncReply) : this.#missing('info', cause);
    const doubt = `Cannot confirm that the copy of ${this.#source.name} is complete`;
    if (isOtherStream && performance.now() - this.#droppedAt > DROP_AGAIN_MS) {
      this.#droppedAt = performance.now();
      await this.#engine.client.call('CLIENT', 'KILL', 'TYPE', 'master');
    }
    return this.#wait(missing === undefined ? `${doubt}: ${cause}. ${advice}` : `${doubt}. ${missing}`);
  }

  async #unconfirmed(kind: 'doubt' | 'gone' | 'otherStream', cause: string): Promise<true> {
    const { name } = this.#source;
    const message =
      kind === 'gone'
        ? `${name} did not answer at the cut-over (${cause}). That is expected if it was ` +
          'shut down gracefully. Any writes that it accepted after replication stopped are not in this instance.'
        : `The cut-over from ${name} was forced: ${cause}. Writes that were not copied are not in this instance.`;
    await this.#deps.stateFile.addIncident({ reason: 'CutOverUnconfirmed', message });
    return true;
  }

  #missing(command: 'info' | 'psync', reply: string): string | undefined {
    return missingPermission(command, reply, this.#source.login?.username);
  }

  #explain({ cause }: Silence): string {
    const fields = this.#origin.masterName === undefined ? 'host, port, tls' : 'host, port, masterName, tls';
    const advice = `Check ${fields} and secretName in spec.bootstrap.server.`;
    return this.#missing('info', cause) ?? `${cause.replace(/\.$/, '')}. ${advice}`;
  }

  #noLink(server: Sighting | Silence): string {
    const { name } = this.#source;
    if (this.#link.refusesServer) {
      return (
        `Not following ${name}: ${EMPTIED}. The copy is kept, in this pod's memory only. To serve the copy, remove ` +
        'spec.bootstrap. To drop it and copy the server as it is now, delete this pod.'
      );
    }
    if (server.role === 'unknown') return `Waiting for ${name} to answer: ${this.#explain(server)}`;
    if (server.role === 'disconnectedReplica') {
      return `Waiting for ${name}: ${DISCONNECTED}. Reconnect it to its primary.`;
    }
    const missing = this.#missing('psync', this.#psyncReply);
    if (missing !== undefined) return `Cannot copy ${name}: ${missing}`;
    return `Waiting for ${name} to send its data; it must allow PSYNC and REPLCONF.${lastLinkWarning(this.#engine)}`;
  }

  #wait(message: string): false {
    this.#tell(message);
    return false;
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
    return bootstrap === undefined ? this.#whole : identityOf(bootstrap.server ?? {}) === identityOf(this.#origin);
  }
}
