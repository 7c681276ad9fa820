import { ContainerClient, ContainerSASPermissions, StorageSharedKeyCredential } from '@azure/storage-blob';
import type { AzureAddress } from '../../../protocol/jobs.ts';
import { AZURITE_PROGRAM, hasAzurite } from '../../../tools/store-servers.ts';
import { until } from '../../integration/support/until.ts';
import { ServerProcess, type StoreServer } from './server.ts';

const ACCOUNT = 'testaccount';
const KEY = btoa('the key of the test account');
const CONTAINER = 'backups';

/** Microsoft's emulator of Azure Blob Storage. It checks signatures. */
export class Azurite implements StoreServer<AzureAddress> {
  readonly #process = new ServerProcess();
  readonly host = this.#process.host;
  /** The SDK looks for the account's name in the path only on an IP address, or on a port such as this. */
  readonly port = 10_000;
  readonly env = { AZURE_STORAGE_KEY: KEY };
  readonly endpoint = `http://${this.host}:${this.port}/${ACCOUNT}`;
  readonly client = new ContainerClient(`${this.endpoint}/${CONTAINER}`, new StorageSharedKeyCredential(ACCOUNT, KEY), {
    retryOptions: { maxTries: 1 },
  });

  /** The reason to skip what needs one, or false. */
  static whyNot(): string | false {
    return !hasAzurite() && 'NOT CHECKED: Azurite is not installed. `npm run test:stores` installs it.';
  }

  static async serve(): Promise<Azurite> {
    await using stack = new AsyncDisposableStack();
    const azurite = stack.use(new Azurite());
    const where = ['--blobHost', azurite.host, '--blobPort', String(azurite.port)];
    // The SDK is often a version of the API ahead of the emulator.
    const args = [AZURITE_PROGRAM, ...where, '--silent', '--disableTelemetry', '--skipApiVersionCheck'];
    azurite.#process.start(process.execPath, args, { AZURITE_ACCOUNTS: `${ACCOUNT}:${KEY}` });
    await until(() => azurite.client.createIfNotExists(), Boolean, 120);
    stack.move();
    return azurite;
  }

  address(prefix: string): AzureAddress {
    const { endpoint } = this;
    return { kind: 'azure', account: ACCOUNT, container: CONTAINER, prefix, endpoint, hasCa: false, hasSecret: true };
  }

  /** A token for the container, with permissions such as `rl`. */
  async sasToken(permissions: string, lifetimeMs = 3_600_000): Promise<string> {
    const expiresOn = new Date(Date.now() + lifetimeMs);
    const url = await this.client.generateSasUrl({
      permissions: ContainerSASPermissions.parse(permissions),
      expiresOn,
    });
    return new URL(url).search.slice(1);
  }

  async keys(prefix: string): Promise<string[]> {
    return (await Array.fromAsync(this.client.listBlobsFlat({ prefix }))).map(({ name }) => name);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#process[Symbol.asyncDispose]();
  }
}
