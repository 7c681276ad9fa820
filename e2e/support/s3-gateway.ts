import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ListMultipartUploadsCommand, ListObjectsV2Command, S3Client } from '@aws-sdk/client-s3';
import type { S3Address } from '../../server/objectstore/s3/bucket.ts';
import { lab } from '../../tools/cluster/lab.ts';
import { isInstalled, prependToPath } from '../../tools/programs.ts';
import { until } from '../integration/support/until.ts';

const BUCKET = 'backups';
const PORT = 17_070;
const CREDENTIALS = { accessKeyId: 'test-access', secretAccessKey: 'test-secret-of-the-store' };
let gateways = 0;

/** A real S3 server that checks signatures, on a folder and a loopback address of this machine. */
export class S3Gateway implements AsyncDisposable {
  readonly host = `127.${192 + ((process.pid >> 8) % 60)}.${process.pid % 256}.${1 + (gateways++ % 254)}`;
  readonly port = PORT;
  readonly env = { AWS_ACCESS_KEY_ID: CREDENTIALS.accessKeyId, AWS_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey };
  readonly client: S3Client;
  readonly #dir: string;
  #run: { readonly child: ChildProcess; readonly ended: Promise<unknown> } | undefined;

  private constructor(dir: string) {
    this.#dir = dir;
    const { endpoint } = this.address();
    this.client = new S3Client({
      endpoint,
      region: 'us-east-1',
      forcePathStyle: true,
      credentials: CREDENTIALS,
      maxAttempts: 1,
    });
  }

  /** The reason to skip what needs one, or false. */
  static whyNot(): string | false {
    if (!isInstalled('versitygw')) prependToPath(lab.programs);
    return !isInstalled('versitygw') && 'versitygw is not on PATH. `tools/lab/lab test-tools` builds it.';
  }

  static async serve(): Promise<S3Gateway> {
    const gateway = new S3Gateway(await mkdtemp(join(tmpdir(), 'pkv-s3-')));
    await mkdir(join(gateway.#dir, BUCKET));
    await gateway.start();
    return gateway;
  }

  address(prefix = ''): S3Address {
    return { kind: 's3', bucket: BUCKET, prefix, endpoint: `http://${this.host}:${PORT}`, hasCa: false };
  }

  async start(): Promise<void> {
    const env = {
      PATH: process.env.PATH,
      ROOT_ACCESS_KEY: CREDENTIALS.accessKeyId,
      ROOT_SECRET_KEY: CREDENTIALS.secretAccessKey,
    };
    const child = spawn('versitygw', ['--quiet', '--port', `${this.host}:${PORT}`, 'posix', this.#dir], {
      env,
      stdio: 'ignore',
    });
    this.#run = { child, ended: once(child, 'close') };
    await until(() => this.keys(), Array.isArray);
  }

  async kill(): Promise<void> {
    this.#run?.child.kill('SIGKILL');
    await this.#run?.ended;
  }

  /** The file behind a key or an s3:// location. */
  pathOf(key: string): string {
    return join(this.#dir, BUCKET, key.replace(`s3://${BUCKET}/`, ''));
  }

  async keys(prefix?: string): Promise<string[]> {
    const { Contents = [] } = await this.client.send(new ListObjectsV2Command({ Bucket: BUCKET, Prefix: prefix }));
    return Contents.map(({ Key }) => Key ?? '');
  }

  /** The keys of uploads that were neither completed nor aborted. */
  async uploads(): Promise<string[]> {
    const { Uploads = [] } = await this.client.send(new ListMultipartUploadsCommand({ Bucket: BUCKET }));
    return Uploads.map(({ Key }) => Key ?? '');
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.client.destroy();
    await this.kill();
    await rm(this.#dir, { recursive: true, force: true });
  }
}
