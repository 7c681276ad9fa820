import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import type { StoreAddress } from '../../../protocol/jobs.ts';
import type { TaskContext } from '../../io/task.ts';
import { trustedCas } from '../remote/ca.ts';
import { cleanUpContextOf, sendRequest, type Request, type Send } from '../remote/request.ts';
import { joinKey } from '../store.ts';
import { explain } from './errors.ts';

export type S3Address = Extract<StoreAddress, { kind: 's3' }>;

export interface Bucket {
  readonly client: S3Client;
  readonly address: S3Address;
  readonly context: TaskContext;
}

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
      httpsAgent: { ...agent, ca: address.hasCa ? await trustedCas(context) : undefined },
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

export function forCleanUp(bucket: Bucket): Bucket {
  return { ...bucket, context: cleanUpContextOf(bucket.context) };
}

export function objectOf({ address }: Bucket, key: string): { Bucket: string; Key: string } {
  return { Bucket: address.bucket, Key: joinKey(address.prefix, key) };
}

export function locationOf(bucket: Bucket, key: string): string {
  return `s3://${bucket.address.bucket}/${objectOf(bucket, key).Key}`;
}

export function call<T>(bucket: Bucket, request: Request, send: Send<T>): Promise<T> {
  const location = locationOf(bucket, request.key);
  return sendRequest(bucket.context, request, send, (error) => explain(error, request.verb, location));
}
