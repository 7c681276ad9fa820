import { glob, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CreateBucketCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { S3Address } from '../../../server/objectstore/s3/bucket.ts';
import { hasSeaweedFs, SEAWEEDFS_PROGRAM } from '../../../tools/store-servers.ts';
import { until } from '../../integration/support/until.ts';
import { ServerProcess, type StoreServer } from './server.ts';

const BUCKET = 'backups';
const [accessKey, secretKey] = ['test-access', 'test-secret-of-the-store'];
const IDENTITY = { name: 'test', credentials: [{ accessKey, secretKey }], actions: ['Admin'] };

const LISTENERS = ['s3', 'master', 'volume', 'filer'].flatMap((part) => [`${part}.port`, `${part}.port.grpc`]);
/** It names sockets in /tmp after its ports, so an address of its own is not enough. Run one at a time in a process. */
const FIRST_PORT = 20_000 + (process.pid % 1500) * LISTENERS.length;

/** A real SeaweedFS with its S3 gateway. */
export class SeaweedFs implements StoreServer<S3Address> {
  readonly #process = new ServerProcess();
  readonly host = this.#process.host;
  readonly port = FIRST_PORT;
  readonly env = { AWS_ACCESS_KEY_ID: accessKey, AWS_SECRET_ACCESS_KEY: secretKey };

  /** The reason to skip what needs one, or false. */
  static whyNot(): string | false {
    return (
      !hasSeaweedFs() && 'NOT CHECKED: SeaweedFS is not installed. `npm run test:stores` installs it, given micromamba.'
    );
  }

  static async serve(): Promise<SeaweedFs> {
    await using stack = new AsyncDisposableStack();
    const server = stack.use(new SeaweedFs());
    await server.#start();
    await server.#makeBucket();
    stack.move();
    return server;
  }

  address(prefix: string): S3Address {
    return { kind: 's3', bucket: BUCKET, prefix, endpoint: `http://${this.host}:${this.port}`, hasCa: false };
  }

  async #start(): Promise<void> {
    const { dir, host } = this.#process;
    const config = join(dir, 's3.json');
    await writeFile(config, JSON.stringify({ identities: [IDENTITY] }));
    const flags = {
      dir,
      ip: host,
      s3: true,
      's3.config': config,
      's3.port.iceberg': 0,
      'master.telemetry': false,
      'master.peers': 'none',
      'master.volumeSizeLimitMB': 1024,
      'volume.max': 32,
      ...Object.fromEntries(LISTENERS.map((name, index) => [name, FIRST_PORT + index])),
    };
    const args = Object.entries(flags).map(([name, value]) => `-${name}=${value}`);
    this.#process.start(SEAWEEDFS_PROGRAM, ['server', ...args], {});
  }

  async #makeBucket(): Promise<void> {
    const { endpoint } = this.address('');
    const credentials = { accessKeyId: accessKey, secretAccessKey: secretKey };
    const client = new S3Client({ endpoint, region: 'us-east-1', forcePathStyle: true, credentials, maxAttempts: 1 });
    try {
      await until(() => client.send(new CreateBucketCommand({ Bucket: BUCKET })), Boolean, 120);
      // It answers before it has a volume to write to.
      await until(() => client.send(new PutObjectCommand({ Bucket: BUCKET, Key: 'ready', Body: 'yes' })), Boolean, 120);
    } finally {
      client.destroy();
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#process[Symbol.asyncDispose]();
    const ports = LISTENERS.map((_, index) => FIRST_PORT + index);
    for await (const socket of glob(`/tmp/seaweedfs-*-{${ports.join()}}.sock`)) await rm(socket, { force: true });
  }
}
