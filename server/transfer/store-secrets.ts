/** The store and the recipients, as the mounted Secrets have them now. */
import { join } from 'node:path';
import type { ArchiverSpec } from '../../protocol/jobs.ts';
import { Failure } from '../io/failure.ts';
import { readText } from '../io/files.ts';
import type { TaskContext } from '../io/task.ts';
import { readCredential } from '../objectstore/azure/credentials.ts';
import { openStore } from '../objectstore/open.ts';
import type { Store } from '../objectstore/store.ts';
import { readKeys } from '../repository/backups/keys.ts';

/** Of a sidecar, which runs for so long that its Secrets change under it. */
export interface SidecarContext extends TaskContext {
  readonly s3KeysDir: string;
  readonly tickMs: number;
}

interface StoreSpec extends Omit<ArchiverSpec, 'owner'> {
  /** Where in the spec the store is, if not at backup.store. */
  readonly field?: string;
}

interface Access {
  /** Gives up quickly, for small objects. */
  readonly store: Store;
  /** Outlasts a short outage, for long transfers. */
  readonly retryingStore: Store;
  readonly recipients: readonly string[] | undefined;
}

const VARIABLES = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'AWS_SESSION_TOKEN'];
const RETRY_FACTOR = 20;
const REREAD_TICKS = 5;

export class StoreSecrets {
  readonly #jobSpec: StoreSpec;
  readonly #context: SidecarContext;
  #last: { readonly mounted: string; readonly access: Access; readonly at: number } | undefined;

  constructor(jobSpec: StoreSpec, context: SidecarContext) {
    this.#jobSpec = jobSpec;
    this.#context = context;
  }

  async access(): Promise<Access> {
    const context = this.#context;
    const last = this.#last;
    if (last && performance.now() - last.at < REREAD_TICKS * context.tickMs) return last.access;
    const recipients = this.#jobSpec.encrypted ? await this.#recipients() : undefined;
    const keys = this.#jobSpec.hasKeys ? await this.#s3Keys() : [];
    const { store } = this.#jobSpec;
    const azure = store.kind === 'azure' && store.hasSecret ? await readCredential(context.azureDir) : undefined;
    const mounted = JSON.stringify([keys, azure, await readText(join(context.caDir, 'ca.crt'))]);
    const stores = mounted === last?.mounted ? last.access : await this.#connect(keys);
    this.#last = { mounted, access: { ...stores, recipients }, at: performance.now() };
    return this.#last.access;
  }

  async #connect(keys: readonly (string | undefined)[]): Promise<Omit<Access, 'recipients'>> {
    const context = this.#context;
    for (const [index, value] of keys.entries()) {
      const name = VARIABLES[index] ?? '';
      if (value === undefined) delete process.env[name];
      else process.env[name] = value.trim();
    }
    // A failure is logged once by whoever meets it, and not for each attempt of an outage.
    const quiet = { ...context, log: context.log.child({}, { level: 'error' }) };
    return {
      store: await openStore(this.#jobSpec.store, quiet),
      retryingStore: await openStore(this.#jobSpec.store, { ...quiet, retryForMs: context.retryForMs * RETRY_FACTOR }),
    };
  }

  /** Without them the SDK would go on to look for another identity, and fail with a message about that. */
  async #s3Keys(): Promise<(string | undefined)[]> {
    const keys = await Promise.all(VARIABLES.map((name) => readText(join(this.#context.s3KeysDir, name))));
    if (keys[0] && keys[1]) return keys;
    const what = `The Secret that ${this.#jobSpec.field ?? 'backup.store'}.s3.credentialsSecretName names is missing`;
    throw new Failure('SecretMissing', `${what}, or lacks ${VARIABLES[0]} or ${VARIABLES[1]}. Create or correct it.`);
  }

  async #recipients(): Promise<readonly string[]> {
    const { recipients } = await readKeys(this.#context.keysDir);
    if (recipients.length > 0) return recipients;
    const what =
      'The Secret that backup.encryption names is missing or holds no key, and the archiver never uploads unencrypted data';
    throw new Failure('InvalidKey', `${what}. Put the output of age-keygen in the Secret.`);
  }
}
