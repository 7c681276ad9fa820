import * as z from 'zod/mini';
import { causeOf, Failure } from '../../io/failure.ts';
import { isTransient, replacedMeanwhile, unanswered } from '../remote/errors.ts';
import { missing } from '../store.ts';
import type { SecretKey } from './credentials.ts';

interface Attempt {
  readonly verb: string;
  readonly location: string;
  readonly secretKey: SecretKey | undefined;
}

/** The SDK's RestError, when the store answered. Its message is never shown, since it may quote a signature. */
const answerSchema = z.object({ statusCode: z.number(), code: z.optional(z.string()) });

/** The errors of @azure/identity and of the library below it. */
const NO_TOKEN = /^(Authentication|CredentialUnavailable|\w*Auth)\w*Error$/;

const CREDENTIAL_ADVICE: Readonly<Record<SecretKey, string>> = {
  AZURE_STORAGE_CONNECTION_STRING: 'Check the key or the SAS in AZURE_STORAGE_CONNECTION_STRING of the Secret',
  AZURE_STORAGE_KEY: 'Check azure.account, AZURE_STORAGE_KEY in the Secret',
  AZURE_STORAGE_SAS_TOKEN:
    'Check that AZURE_STORAGE_SAS_TOKEN in the Secret has not expired and may read, write, delete and list',
};
const IDENTITY_ADVICE = "Check that the pod's identity has the role Storage Blob Data Contributor";

/** The failures that only a person can fix, by the store's error code. */
const FINAL: Readonly<Record<string, readonly [reason: string, next: string]>> = {
  ContainerNotFound: ['ContainerMissing', 'Create the container, or correct its name.'],
  BlobArchived: [
    'StoreRefused',
    'Move the blob out of the archive tier, and keep lifecycle rules from moving it back.',
  ],
  SnapshotsPresent: ['StoreRefused', 'Delete its snapshots when you no longer need them.'],
  BlobImmutableDueToPolicy: ['StoreDenied', "The container's immutability policy forbids it until that ends."],
  KeyBasedAuthenticationNotPermitted: ['StoreDenied', 'The account takes no keys: use workload identity.'],
};

/** Turns an error of the SDK into one that says what to do. */
export function explain(error: unknown, attempt: Attempt): Failure {
  if (error instanceof Failure) return error;
  const what = `Could not ${attempt.verb} ${attempt.location}`;
  if (error instanceof Error && NO_TOKEN.test(error.name)) {
    const next = "Check the ServiceAccount's client id, and the federated credential of that identity.";
    const [cause] = causeOf(error).split(/\n| Trace ID/);
    return new Failure('StoreDenied', `${what}: workload identity gave no token (${cause}). ${next}`, 'waiting');
  }
  const answer = answerSchema.safeParse(error).data;
  if (!answer) return unanswered(error, what, 'the account and the endpoint');
  return explainAnswer(answer, what, attempt);
}

function explainAnswer(
  { statusCode: status, code = '' }: z.infer<typeof answerSchema>,
  what: string,
  { location, secretKey }: Attempt,
): Failure {
  const answer = `${what}: the store answered ${status} ${code}`.trimEnd();
  if (code === 'BlobNotFound') return missing(location);
  const final = FINAL[code];
  if (final) return new Failure(final[0], `${answer}. ${final[1]}`);
  if (status === 412 && code === 'ConditionNotMet') return replacedMeanwhile(what);
  if (code === 'InvalidBlockList') {
    return new Failure('UploadGone', `${answer}. It dropped the upload: try again.`, 'retry');
  }
  if (isTransient(status) || code === 'Md5Mismatch') {
    return new Failure('StoreUnreachable', `${answer}. Check the store's health.`, 'waiting');
  }
  if (status === 401 || status === 403) {
    const advice = secretKey === undefined ? IDENTITY_ADVICE : CREDENTIAL_ADVICE[secretKey];
    return new Failure('StoreDenied', `${answer}. ${advice}, and that the account's firewall admits the cluster.`);
  }
  return new Failure('StoreRefused', `${answer}. Check the store's account, endpoint and settings.`);
}
