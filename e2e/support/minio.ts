import assert from 'node:assert/strict';
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CreateBucketCommand, ListMultipartUploadsCommand, ListObjectsV2Command, S3Client } from '@aws-sdk/client-s3';
import type { S3Address } from '../../server/objectstore/s3/bucket.ts';
import { lab } from '../../tools/cluster/lab.ts';
import { isInstalled, prependToPath } from '../../tools/programs.ts';
import { until } from '../integration/support/until.ts';
import { EXAMPLE } from './iam-policy.ts';

const HOST = `127.253.${(process.pid >> 8) % 256}.${process.pid % 256}`;
const PORT = 17_072;
const ROOT_USER = { accessKeyId: 'test-access', secretAccessKey: 'test-secret-of-the-store' };

/** A real MinIO on a folder and a loopback address of this machine, with the manual's example bucket. */
export class Minio implements AsyncDisposable {
  readonly host = HOST;
  readonly port = PORT;
  readonly env = { AWS_ACCESS_KEY_ID: ROOT_USER.accessKeyId, AWS_SECRET_ACCESS_KEY: ROOT_USER.secretAccessKey };
  readonly #client = new S3Client({
    endpoint: this.address().endpoint,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials: ROOT_USER,
    maxAttempts: 1,
  });
  readonly #dir: string;
  readonly #child: ChildProcess;
  readonly #ended: Promise<unknown>;

  private constructor(dir: string) {
    this.#dir = dir;
    const env = {
      PATH: process.env.PATH,
      HOME: dir,
      MINIO_ROOT_USER: ROOT_USER.accessKeyId,
      MINIO_ROOT_PASSWORD: ROOT_USER.secretAccessKey,
      MINIO_BROWSER: 'off',
      // Or it would look for a new release on the internet.
      MINIO_UPDATE: 'off',
    };
    const args = ['server', '--quiet', '--address', `${HOST}:${PORT}`, join(dir, 'data')];
    this.#child = spawn('minio', args, { env, stdio: 'ignore' });
    this.#ended = once(this.#child, 'close');
  }

  /** The reason to skip what needs one, or false. */
  static whyNot(): string | false {
    if (!isInstalled('minio')) prependToPath(lab.programs);
    return !isInstalled('minio') && 'minio is not on PATH. `tools/lab/lab test-tools` installs it, given micromamba.';
  }

  static async serve(): Promise<Minio> {
    await using stack = new AsyncDisposableStack();
    const minio = stack.use(new Minio(await mkdtemp(join(tmpdir(), 'pkv-minio-'))));
    await until(() => minio.#client.send(new CreateBucketCommand({ Bucket: EXAMPLE.bucket })), Boolean);
    stack.move();
    return minio;
  }

  address(prefix: string = EXAMPLE.prefix): S3Address {
    return { kind: 's3', bucket: EXAMPLE.bucket, prefix, endpoint: `http://${HOST}:${PORT}`, hasCa: false };
  }

  /** The variables of temporary keys that may do only what this IAM policy allows. */
  async keysFor(policy: object): Promise<Record<string, string>> {
    const form = { Action: 'AssumeRole', Version: '2011-06-15', Policy: JSON.stringify(policy) };
    const body = new URLSearchParams(form).toString();
    const headers = { host: `${HOST}:${PORT}`, 'content-type': 'application/x-www-form-urlencoded' };
    const request = { method: 'POST', protocol: 'http:', hostname: HOST, port: PORT, path: '/', headers, body };
    const signed = await (await this.#client.config.signer()).sign(request, { signingService: 'sts' });
    const answer = await (
      await fetch(`http://${HOST}:${PORT}/`, { method: 'POST', headers: signed.headers, body })
    ).text();
    const field = (name: string): string => new RegExp(`<${name}>(.*?)<`).exec(answer)?.[1] ?? assert.fail(answer);
    return {
      AWS_ACCESS_KEY_ID: field('AccessKeyId'),
      AWS_SECRET_ACCESS_KEY: field('SecretAccessKey'),
      AWS_SESSION_TOKEN: field('SessionToken'),
    };
  }

  async keys(): Promise<string[]> {
    const { Contents = [] } = await this.#client.send(new ListObjectsV2Command({ Bucket: EXAMPLE.bucket }));
    return Contents.map(({ Key }) => Key ?? '');
  }

  async listedUploads(Prefix: string): Promise<number> {
    const { Uploads = [] } = await this.#client.send(
      new ListMultipartUploadsCommand({ Bucket: EXAMPLE.bucket, Prefix }),
    );
    return Uploads.length;
  }

  /** By what is on its disk, since it lists them only by key. */
  async storedUploads(): Promise<number> {
    const files = await readdir(join(this.#dir, 'data/.minio.sys/multipart'), { recursive: true });
    return files.filter((file) => file.endsWith('/xl.meta')).length;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#client.destroy();
    this.#child.kill('SIGKILL');
    await this.#ended;
    await rm(this.#dir, { recursive: true, force: true });
  }
}
