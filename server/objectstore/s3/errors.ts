import { S3ServiceException } from '@aws-sdk/client-s3';
import { causeOf, Failure } from '../../io/failure.ts';
import { isTransient, replacedMeanwhile, unanswered } from '../remote/errors.ts';
import { missing } from '../store.ts';

const PASSING = ['RequestTimeout', 'BadDigest', 'IncompleteBody', 'ExpiredToken', 'InternalError', 'SlowDown'];
const WRONG_REGION = ['PermanentRedirect', 'AuthorizationHeaderMalformed', 'IllegalLocationConstraintException'];
const BAD_LOGIN = /AccessKey|UserNotFound|Signature|Token/;
const FULL = /Quota|StorageFull|NoSpace/;

export const UPLOAD_GONE = 'UploadGone';

/** Turns an error of the SDK into one that says what to do. */
export function explain(error: unknown, verb: string, location: string): Failure {
  if (error instanceof Failure) return error;
  const what = `Could not ${verb} ${location}`;
  if (error instanceof S3ServiceException) return explainAnswer(error, what, location);
  if (error instanceof Error && error.name === 'CredentialsProviderError') {
    const next = "Set credentialsSecretName, or give the pod's service account a workload identity.";
    return new Failure('StoreDenied', `${what}: ${causeOf(error)}. ${next}`, 'waiting');
  }
  return unanswered(error, what, 'the endpoint');
}

function explainAnswer(error: S3ServiceException, what: string, location: string): Failure {
  const { name } = error;
  const status = error.$metadata.httpStatusCode ?? 0;
  const answer = `${what}: the store answered ${status} ${name}`;
  if (name === 'NoSuchKey') return missing(location);
  if (name === 'NoSuchBucket') {
    return new Failure('BucketMissing', `${answer}. Create the bucket, or correct its name.`);
  }
  if (name === 'NoSuchUpload') return new Failure(UPLOAD_GONE, `${answer}. It dropped the upload: try again.`, 'retry');
  if (status === 412) return replacedMeanwhile(what);
  if (status === 507 || FULL.test(name)) return new Failure('StoreFull', `${answer}. Make room, or raise its quota.`);
  if (status === 301 || WRONG_REGION.includes(name)) {
    const region = error.$response?.headers['x-amz-bucket-region'] ?? "the bucket's own";
    return new Failure('WrongRegion', `${answer}. Set the store's region to ${region}.`);
  }
  if (isTransient(status) || PASSING.includes(name)) {
    return new Failure('StoreUnreachable', `${answer}. Check the store's health.`, 'waiting');
  }
  if (name === 'RequestTimeTooSkewed') {
    return new Failure('StoreRefused', `${answer}. Correct the clock of the Job's node, or of the store.`, 'retry');
  }
  // The store's own words are left out here, because some quote the access key.
  if (status === 401 || status === 403 || BAD_LOGIN.test(name)) {
    const next = 'Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY in the Secret, and what they may do in the bucket.';
    return new Failure('StoreDenied', `${answer}. ${next}`);
  }
  const next = /part/i.test(`${name} ${error.message}`)
    ? 'If it limits the number of parts, set maxParts.'
    : "Check the store's endpoint and settings.";
  return new Failure('StoreRefused', `${answer} (${causeOf(error)}). ${next}`);
}
