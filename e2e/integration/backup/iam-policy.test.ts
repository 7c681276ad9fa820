import assert from 'node:assert/strict';
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { ROOT } from '../../../tools/checkout.ts';
import { documentedPolicy, EXAMPLE } from '../../support/iam-policy.ts';

const BUCKET = `arn:aws:s3:::${EXAMPLE.bucket}`;
const OBJECTS = `${BUCKET}/${EXAMPLE.prefix}/*`;

/** The action that AWS demands for each operation, and on what. */
const PERMISSIONS: Readonly<Record<string, string>> = {
  AbortMultipartUpload: `s3:AbortMultipartUpload ${OBJECTS}`,
  CompleteMultipartUpload: `s3:PutObject ${OBJECTS}`,
  CreateMultipartUpload: `s3:PutObject ${OBJECTS}`,
  DeleteObject: `s3:DeleteObject ${OBJECTS}`,
  GetObject: `s3:GetObject ${OBJECTS}`,
  ListMultipartUploads: `s3:ListBucketMultipartUploads ${BUCKET}`,
  ListObjectsV2: `s3:ListBucket ${BUCKET}`,
  PutObject: `s3:PutObject ${OBJECTS}`,
  UploadPart: `s3:PutObject ${OBJECTS}`,
};

/** Imports that send nothing. */
const HARMLESS = /^(type .*|S3Client|S3ServiceException|)$/;

function importsOfTheSdk(): string[] {
  return globSync('{server,operator,plugin}/**/*.ts', { cwd: ROOT })
    .filter((file) => !file.endsWith('.test.ts'))
    .flatMap((file) => [...readFileSync(join(ROOT, file), 'utf8').matchAll(/import ([^;]*) from '@aws-sdk\/[^']*'/g)])
    .flatMap(([, names = '']) => names.replaceAll(/[{}]/g, '').split(','))
    .map((name) => name.trim())
    .filter((name) => !HARMLESS.test(name));
}

it("the manual's IAM policy allows every S3 operation that the code uses, and nothing else", () => {
  const needed = importsOfTheSdk().map(
    (name) => PERMISSIONS[name.replace(/Command$/, '')] ?? assert.fail(`Add what ${name} needs to PERMISSIONS.`),
  );
  const allowed = documentedPolicy().Statement.flatMap(({ Action, Resource }) =>
    Action.map((action) => `${action} ${Resource}`),
  );
  assert.deepEqual(allowed.toSorted(), [...new Set(needed)].toSorted());
});
