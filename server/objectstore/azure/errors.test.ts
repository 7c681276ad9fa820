/** The failures that Azurite cannot bring about. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { AuthenticationRequiredError, CredentialUnavailableError } from '@azure/identity';
import { RestError } from '@azure/storage-blob';
import { explain } from './errors.ts';

const ATTEMPT = { verb: 'write', location: 'azure://example/backups/a', secretKey: undefined };
const NO_MATCH = 'AADSTS70021: No matching federated identity record found. Trace ID: 1 Correlation ID: 2';

function answer(statusCode: number, code: string): RestError {
  return new RestError('It quotes sig=secret.', { statusCode, code });
}

const CASES: [Error, reason: string, remedy: string, message: RegExp][] = [
  [new AuthenticationRequiredError({ scopes: [], message: NO_MATCH }), 'StoreDenied', 'waiting', /found\.?\)\. Check/],
  [new CredentialUnavailableError('No content on the file.'), 'StoreDenied', 'waiting', /gave no token/],
  [answer(403, 'AuthorizationPermissionMismatch'), 'StoreDenied', 'none', /Storage Blob Data Contributor/],
  [answer(403, 'KeyBasedAuthenticationNotPermitted'), 'StoreDenied', 'none', /use workload identity/],
  [answer(409, 'BlobImmutableDueToPolicy'), 'StoreDenied', 'none', /immutability policy/],
  [answer(400, 'Md5Mismatch'), 'StoreUnreachable', 'waiting', /400 Md5Mismatch/],
  [answer(400, 'InvalidBlockList'), 'UploadGone', 'retry', /try again/],
];

for (const [error, reason, remedy, message] of CASES) {
  it(`explains ${error instanceof RestError ? error.code : error.name}`, () => {
    const failure = explain(error, ATTEMPT);
    assert.deepEqual([failure.reason, failure.remedy], [reason, remedy]);
    assert.match(failure.message, message);
    assert.doesNotMatch(failure.message, /secret|Trace ID/);
  });
}
