import { MANAGER_USER } from '../../engine/acl.ts';
import type { Engine } from '../../engine/launch.ts';
import { messageOf } from '../../io/errors.ts';
import type { Log } from '../../io/log.ts';
import { compare, type Difference } from './compare.ts';
import { withConnection } from './connection.ts';
import type { Origin } from './origin.ts';
import type { Sighting, Source } from './source.ts';

/** How long the server must have had no write. */
const QUIET_MS = 3000;
const TRY_AGAIN_MS = 2000;
const SAMPLE_KEYS = 10_000;
const LOGGED_KEY_BYTES = 200;
const NEEDED = '+eval +select +@read ~*';
const SKIP = 'To cut over without this check, and lose any later write, remove spec.bootstrap.server.compare.';

type Extent = NonNullable<Origin['compare']>;

type Outcome =
  | { readonly kind: 'same' }
  | { readonly kind: 'different'; readonly difference: Difference }
  | { readonly kind: 'failed'; readonly cause: string };

interface Run {
  readonly extent: Extent;
  readonly abort: AbortController;
  /** It is shown until this run gets further, so that the status holds still. */
  readonly lastFailure: string | undefined;
  keys: number;
  end?: Outcome & { readonly at: number };
}

/** The last step of a cut-over with `compare`: the server takes no more writes, and the copy holds the same data. */
export class Verification implements Disposable {
  readonly #engine: Engine;
  readonly #source: Pick<Source, 'connect' | 'name' | 'login'>;
  readonly #log: Log;
  /** `isFirst`: no write has been seen, as this is what the server had at the first look. */
  #quiet: { readonly mark: string; readonly since: number; readonly isFirst: boolean } | undefined;
  #run: Run | undefined;

  constructor(engine: Engine, source: Pick<Source, 'connect' | 'name' | 'login'>, log: Log) {
    this.#engine = engine;
    this.#source = source;
    this.#log = log;
  }

  get comparedKeys(): number | undefined {
    return this.#run?.keys;
  }

  /** Call it at each look, also while the server is only followed. A write makes any comparison void. */
  observe({ changeMark, askedAt }: Sighting): void {
    if (changeMark === this.#quiet?.mark) return;
    this.#quiet = { mark: changeMark, since: askedAt, isFirst: this.#quiet === undefined };
    this.cancel();
  }

  cancel(): void {
    this.#run?.abort.abort();
    this.#run = undefined;
  }

  /** What the cut-over waits for, if the server may still have writers. */
  awaitedWriters(server: Sighting): string | undefined {
    const { name } = this.#source;
    if (server.askedAt - (this.#quiet?.since ?? Infinity) >= QUIET_MS) return undefined;
    const quiet = `The cut-over waits until ${name} has had no write for ${QUIET_MS / 1000} s.`;
    return this.#quiet?.isFirst ? quiet : `${quiet} Stop its writers, or point them at this instance. ${SKIP}`;
  }

  /** For a copy that has caught up. What the cut-over waits for, or undefined if it may go ahead. */
  awaitedComparison(server: Sighting, extent: Extent): string | undefined {
    const { name } = this.#source;
    if (this.#run?.extent !== extent) this.cancel();
    const { end, keys, lastFailure } = (this.#run ??= this.#start(server, extent));
    const comparing = (keys === 0 && lastFailure) || `Comparing the data with that of ${name}.`;
    // Only a later look shows that nothing was written during the comparison.
    if (end === undefined || end.at > server.askedAt) return comparing;
    if (end.kind === 'same') {
      this.#log.info({ keys, extent }, `The copy holds the same data as ${name}`);
      return undefined;
    }
    if (end.kind === 'different') {
      return `The copy differs from ${name}: ${describe(end.difference)}. To copy the data again, delete this pod. ${SKIP}`;
    }
    const failure = `Cannot compare the data with that of ${name}: ${this.#explain(end.cause)} ${SKIP}`;
    if (server.askedAt - end.at > TRY_AGAIN_MS) this.#run = this.#start(server, extent, failure);
    return failure;
  }

  #start({ address }: Sighting, extent: Extent, lastFailure?: string): Run {
    const run: Run = { extent, lastFailure, abort: new AbortController(), keys: 0 };
    const options = {
      maxKeysPerDatabase: extent === 'Sample' ? SAMPLE_KEYS : Infinity,
      signal: run.abort.signal,
      onCompared: (keys: number): void => void (run.keys += keys),
    };
    const local = { path: this.#engine.socket, username: MANAGER_USER, password: this.#engine.managerPassword };
    const end = (outcome: Outcome): void => void (run.end = { ...outcome, at: performance.now() });
    this.#source
      .connect(address, (server) => withConnection(local, (copy) => compare({ server, copy }, options)))
      .then(
        (difference) => {
          if (difference?.kind === 'key') {
            const key = difference.key.subarray(0, LOGGED_KEY_BYTES).toString();
            this.#log.warn({ database: difference.database, key }, 'This key differs in the copy');
          }
          end(difference ? { kind: 'different', difference } : { kind: 'same' });
        },
        (error: unknown) => end({ kind: 'failed', cause: messageOf(error) }),
      );
    return run;
  }

  /** A refusal may name a key, so it is not quoted. */
  #explain(cause: string): string {
    const user = this.#source.login?.username ?? 'default';
    if (/NOPERM|ACL failure|can't (run|access)/.test(cause)) {
      return `the user ${user} lacks a permission. On that server, run "ACL SETUSER ${user} ${NEEDED}".`;
    }
    if (/unknown (\w+ )?command/i.test(cause)) return 'EVAL, SCAN or a command that reads is disabled there.';
    return `${cause.replace(/\.$/, '')}.`;
  }

  [Symbol.dispose](): void {
    this.cancel();
  }
}

function describe(difference: Difference): string {
  const where = `database ${difference.database}`;
  if (difference.kind === 'key') return `a key in ${where} is not the same, and the pod's log names it`;
  return `${where} has ${difference.serverKeys} keys there, and ${difference.copyKeys} here`;
}
