import type { BlockBlobClient, ContainerClient } from '@azure/storage-blob';
import type { AzureAddress } from '../../../protocol/jobs.ts';
import type { TaskContext } from '../../io/task.ts';
import { trustedCas } from '../remote/ca.ts';
import { sendRequest, type Request, type Send } from '../remote/request.ts';
import { joinKey } from '../store.ts';
import { readCredential, type SecretKey } from './credentials.ts';
import { explain } from './errors.ts';
import { serviceWithIdentity, serviceWithSecret } from './service.ts';

export interface Container {
  readonly client: ContainerClient;
  readonly address: AzureAddress;
  readonly context: TaskContext;
  /** Undefined with workload identity. */
  readonly secretKey: SecretKey | undefined;
}

export async function connect(address: AzureAddress, context: TaskContext): Promise<Container> {
  const options = {
    // The SDK cannot send a stream twice, so `call` does the retrying.
    retryOptions: { maxTries: 1 },
    tlsOptions: address.hasCa ? { ca: await trustedCas(context) } : undefined,
  };
  const credential = address.hasSecret ? await readCredential(context.azureDir) : undefined;
  const service = credential
    ? await serviceWithSecret(address, credential, options)
    : await serviceWithIdentity(address, options);
  return { client: service.getContainerClient(address.container), address, context, secretKey: credential?.key };
}

export function blobNameOf({ address }: Container, key: string): string {
  return joinKey(address.prefix, key);
}

export function blobOf(container: Container, key: string): BlockBlobClient {
  return container.client.getBlockBlobClient(blobNameOf(container, key));
}

/** Not the blob's URL, which may hold a SAS token. */
export function locationOf(container: Container, key: string): string {
  return `azure://${container.address.account}/${container.address.container}/${blobNameOf(container, key)}`;
}

export function call<T>(container: Container, request: Request, send: Send<T>): Promise<T> {
  const attempt = { verb: request.verb, location: locationOf(container, request.key), secretKey: container.secretKey };
  return sendRequest(container.context, request, send, (error) => explain(error, attempt));
}
