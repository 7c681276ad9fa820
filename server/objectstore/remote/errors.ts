/** The failures that read the same on every object store. `what` is such as "Could not read s3://bucket/key". */
import { causeOf, Failure } from '../../io/failure.ts';

const UNTRUSTED = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY/;
/** Parts of an SDK's and Node's messages that are of no use to whoever runs the Job. */
const FOR_PROGRAMMERS = /^@smithy\/\S+ - |; if the root CA is installed locally.*/;

/** For a request that got no answer. `settings` are those that say where the store is. */
export function unanswered(error: unknown, what: string, settings: string): Failure {
  const cause = `${what}: ${causeOf(error).replace(FOR_PROGRAMMERS, '')}.`;
  if (error instanceof Error && 'code' in error && UNTRUSTED.test(String(error.code))) {
    const next = "Give the store's CA with caSecretName, and use a name that its certificate has.";
    return new Failure('StoreUntrusted', `${cause} ${next}`);
  }
  return new Failure('StoreUnreachable', `${cause} Check ${settings}, and that the store is up.`, 'waiting');
}

export function isTransient(status: number): boolean {
  return (status >= 500 && status !== 501) || status === 408 || status === 429;
}

export function replacedMeanwhile(what: string): Failure {
  return new Failure('ObjectChanged', `${what}: it was replaced meanwhile. Try again.`, 'retry');
}
