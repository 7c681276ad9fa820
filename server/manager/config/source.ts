import { join } from 'node:path';
import type * as z from 'zod/mini';
import type { EngineBinary } from '../../../protocol/engine.ts';
import {
  CREDENTIALS_FILE,
  credentialsSchema,
  POLICY_FILE,
  policySchema,
  type Credentials,
  type Finding,
  type Policy,
} from '../../../protocol/manager.ts';
import { messageOf } from '../../io/errors.ts';
import { readText } from '../../io/files.ts';
import type { Log } from '../../io/log.ts';
import type { VolumeState } from '../../volume/state-file.ts';
import type { Options } from '../options.ts';
import { tryPolicy, type Accepted } from './trial.ts';

/** Ends the revision of a policy that has been stripped of what the engine may refuse. */
const BARE = '-bare';

const WITHOUT_CONFIG = 'The engine runs without spec.config until it is corrected.';
const LAST_GOOD =
  'The last good policy stays in force until it is corrected, so other edits of memory, persistence and config wait too.';

function isBare(policy: Policy | undefined): boolean {
  return policy?.revision.endsWith(BARE) ?? false;
}

/** The policy to run, and why it is not the one asked for, if it is not. */
export interface EffectiveConfig extends Accepted {
  readonly asked: Policy;
  readonly rejection?: Finding;
}

/** What the operator asks for, through the mounted ConfigMap and Secret. */
export class ConfigSource {
  readonly #policy: Mounted<Policy>;
  readonly #credentials: Mounted<Credentials>;
  readonly #trialDir: string;
  #effective: EffectiveConfig | undefined;

  private constructor(policy: Mounted<Policy>, credentials: Mounted<Credentials>, trialDir: string) {
    this.#policy = policy;
    this.#credentials = credentials;
    this.#trialDir = trialDir;
  }

  static async open({ policyDir, runDir }: Pick<Options, 'policyDir' | 'runDir'>, log: Log): Promise<ConfigSource> {
    return new ConfigSource(
      await Mounted.open(join(policyDir, POLICY_FILE), policySchema, log),
      await Mounted.open(join(policyDir, CREDENTIALS_FILE), credentialsSchema, log),
      join(runDir, 'trial'),
    );
  }

  get policy(): Policy {
    return this.#policy.value;
  }

  get credentials(): Credentials {
    return this.#credentials.value;
  }

  async refresh(): Promise<void> {
    await Promise.all([this.#policy.refresh(), this.#credentials.refresh()]);
  }

  /** The policy asked for if the engine takes it, or else the last good one. */
  async choose(binary: EngineBinary, volume: VolumeState): Promise<EffectiveConfig> {
    const asked = this.policy;
    if (this.#effective?.asked.revision === asked.revision) return this.#effective;

    const config: Policy['config'] = volume.databases === undefined ? {} : { databases: String(volume.databases) };
    const bare: Policy = { ...asked, revision: asked.revision + BARE, config, rewriteSchedule: undefined };
    const earlierNames = Object.keys(this.#effective?.values ?? {});
    let rejection: Finding | undefined;
    const last = this.#effective?.policy ?? volume.policy;
    // A bare policy has no settings worth keeping, so it need not hold back other edits.
    for (const policy of isBare(last) ? [asked, bare, last] : [asked, last, bare]) {
      if (policy === undefined) continue;
      const trial = await tryPolicy(binary, this.#trialDir, policy, earlierNames);
      if (trial.kind === 'accepted') {
        const meanwhile = isBare(policy) ? WITHOUT_CONFIG : LAST_GOOD;
        rejection &&= { reason: rejection.reason, message: `${rejection.message} ${meanwhile}` };
        this.#effective = { asked, rejection, policy, values: trial.values };
        return this.#effective;
      }
      rejection ??= trial;
    }
    throw new Error(
      `The engine cannot start with any policy. It must be Redis 7.0, Valkey 7.2 or later. ${rejection?.message}`,
    );
  }
}

/** A mounted JSON file. While it is missing or malformed, its last good value stands. */
class Mounted<T> {
  value: T;
  #text: string | undefined;
  readonly #path: string;
  readonly #schema: z.ZodMiniType<T>;
  readonly #log: Log;

  private constructor(path: string, schema: z.ZodMiniType<T>, log: Log, text: string | undefined) {
    this.#path = path;
    this.#schema = schema;
    this.#log = log;
    this.#text = text;
    this.value = this.#parse();
  }

  static async open<T>(path: string, schema: z.ZodMiniType<T>, log: Log): Promise<Mounted<T>> {
    return new Mounted(path, schema, log, await readText(path));
  }

  async refresh(): Promise<void> {
    try {
      const text = await readText(this.#path);
      if (text === this.#text) return;
      this.#text = text;
      this.value = this.#parse();
    } catch (error) {
      this.#log.warn(`${messageOf(error)} The last good policy stays in force.`);
    }
  }

  #parse(): T {
    try {
      return this.#schema.parse(JSON.parse(this.#text ?? ''));
    } catch {
      // The parser's own message would quote the file, which may be the credentials.
      throw new Error(`${this.#path} is missing or malformed. Only the operator should write it.`);
    }
  }
}
