import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import type { StoreAddress } from '../../../protocol/jobs.ts';
import { Failure } from '../../io/failure.ts';
import { readText } from '../../io/files.ts';
import { withRetry } from '../../io/retry.ts';
import type { TaskContext } from '../../io/task.ts';
import { joinKey } from '../store.ts';
import { explain } from './errors.ts';

export type S3Address = Extract<StoreAddress, { kind: 's3' }>;

export interface Bucket {
  readonly client: S3Client;
  readonly address: S3Address;
  readonly context: TaskContext;
}

/** Fits in the grace period of a pod, with time left to write the result. */
const CLEAN_UP_MS = 8000;

export async function connect(address: S3Address, context: TaskContext): Promise<Bucket> {
  // A Secret that was made with echo ends in a newline, which no key has.
  for (const name of ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY']) process.env[name] &&= process.env[name].trim();
  const agent = { keepAlive: true };
  const client = new S3Client({
    endpoint: address.endpoint,
    region: address.region ?? process.env.AWS_REGION ?? process.env.AWS_DEFAULT_REGION ?? 'us-east-1',
    forcePathStyle: address.pathStyle ?? address.endpoint !== undefined,
    // Many compatible stores reject the SDK's newer checksums. Content-MD5 and a read-back work on all of them.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    expectContinueHeader: false,
    // The SDK cannot send a stream twice, so `call` does the retrying.
    maxAttempts: 1,
    logger: loggerFor(context),
    requestHandler: {
      connectionTimeout: context.connectMs,
      httpAgent: agent,
      httpsAgent: { ...agent, ca: address.hasCa ? [...rootCertificates, await readCa(context)] : undefined },
    },
  });
  return { client, address, context };
}

/** With none, the SDK prints its warnings as bare lines. Its errors are thrown as well, and `call` explains them. */
function loggerFor({ log }: TaskContext): S3ClientConfig['logger'] {
  const ignore = (): void => {};
  const warn = (text: unknown): void => {
    // That one is untrue here, since `call` does try again.
    if (!String(text).includes('non-retryable streaming request')) log.warn(String(text));
  };
  return { debug: ignore, info: ignore, warn, error: ignore };
}

async function readCa({ caDir }: TaskContext): Promise<string> {
  const pem = await readText(join(caDir, 'ca.crt'));
  if (pem?.includes('-----BEGIN CERTIFICATE-----')) return pem;
  throw new Failure('StoreUntrusted', "The store's CA holds no certificate. Put one, as PEM, under the key ca.crt.");
}

export function forCleanUp(bucket: Bucket): Bucket {
  return { ...bucket, context: { ...bucket.context, signal: AbortSignal.timeout(CLEAN_UP_MS), retryForMs: 1000 } };
}

export function objectOf({ address }: Bucket, key: string): { Bucket: string; Key: string } {
  return { Bucket: address.bucket, Key: joinKey(address.prefix, key) };
}

export function locationOf(bucket: Bucket, key: string): string {
  return `s3://${bucket.address.bucket}/${objectOf(bucket, key).Key}`;
}

interface Request {
  readonly verb: 'read' | 'write' | 'list' | 'remove';
  readonly key: string;
  /** Time on top of the usual, for a request that moves or joins much data. */
  readonly extraMs?: number;
}

/** Sends a request with a deadline, and again while the store is away. The deadline ends with the answer's headers. */
export function call<T>(
  bucket: Bucket,
  { verb, key, extraMs = 0 }: Request,
  send: (options: { abortSignal: AbortSignal }) => Promise<T>,
): Promise<T> {
  const { context } = bucket;
  const ms = Math.min(Math.round(context.silenceMs + extraMs), 2 ** 31 - 1);
  return withRetry(context, async () => {
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(new Error(`no answer in ${Math.round(ms / 1000)} s`)), ms);
    try {
      return await send({ abortSignal: AbortSignal.any([context.signal, deadline.signal]) });
    } catch (error) {
      throw explain(deadline.signal.aborted ? deadline.signal.reason : error, verb, locationOf(bucket, key));
    } finally {
      clearTimeout(timer);
    }
  });
}
