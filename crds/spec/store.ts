/** Where backups are kept, and how they are opened. */
import * as z from 'zod';
import { about, exactlyOneOf, objectName, relativePath, size, text } from '../fields.ts';
import { AZURE_SECRET_KEYS } from '../names.ts';

function matching(maxLength: number, description: string, pattern: string, message: string): z.ZodString {
  return text(maxLength, description, { rule: `self.matches('^(${pattern})$')`, message });
}

const ENDPOINT = 'https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?';

const caSecretName = objectName('A Secret whose key ca.crt holds the private CA of the endpoint.').optional();

export const s3 = z.object({
  bucket: matching(
    222,
    'The bucket, which must exist.',
    '[A-Za-z0-9][-A-Za-z0-9._]+[A-Za-z0-9]',
    "write the bucket's name alone, with no s3://; a folder goes in prefix",
  ),
  prefix: relativePath('A folder in the bucket. Several instances may share one.').optional(),
  endpoint: matching(
    512,
    'The URL of a store other than AWS, such as https://storage.googleapis.com.',
    ENDPOINT,
    'write a URL such as https://s3.example.com:9000; keys go in the Secret that credentialsSecretName names',
  ).optional(),
  region: matching(64, "The bucket's region.", '[-A-Za-z0-9_]+', 'write a region such as eu-west-1').optional(),
  pathStyle: z
    .boolean()
    .optional()
    .describe('Name the bucket in the path, not in the host. When absent: true if there is an endpoint.'),
  maxParts: z
    .int32()
    .min(1)
    .max(10_000)
    .optional()
    .describe('The most parts that the store takes in one upload. When absent, 1000.'),
  credentialsSecretName: objectName(
    'A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and optionally AWS_SESSION_TOKEN. When absent, Jobs ' +
      'use the workload identity of their ServiceAccount.',
  ).optional(),
  serviceAccountName: objectName(
    "The ServiceAccount of Jobs that use this bucket. When absent, the instance's own.",
  ).optional(),
  caSecretName,
});
export type S3 = z.infer<typeof s3>;

export const azure = z.object({
  account: matching(
    24,
    'The storage account.',
    '[a-z0-9]{3,24}',
    "write the storage account's name alone: 3 to 24 lower-case letters and digits",
  ),
  container: text(63, 'The container, which must exist.', {
    rule: "size(self) >= 3 && self.matches('^[a-z0-9](-?[a-z0-9])*$')",
    message: "write the container's name alone: 3 to 63 lower-case letters, digits and '-'; a folder goes in prefix",
  }),
  prefix: relativePath('A folder in the container. Several instances may share one.').optional(),
  endpoint: matching(
    512,
    "The URL of the account's Blob service. When absent: that of the connection string, or else " +
      'https://ACCOUNT.blob.core.windows.net.',
    ENDPOINT,
    'write a URL such as https://example.blob.core.usgovcloudapi.net; a SAS token goes in the Secret that ' +
      'credentialsSecretName names',
  ).optional(),
  credentialsSecretName: objectName(
    `A Secret with one of ${AZURE_SECRET_KEYS.join(', ')}. When absent, Jobs use the workload identity of their ` +
      'ServiceAccount.',
  ).optional(),
  serviceAccountName: objectName(
    "The ServiceAccount of Jobs that use this container. When absent, the instance's own.",
  ).optional(),
  caSecretName,
});
export type Azure = z.infer<typeof azure>;

const objectStores = {
  s3: s3.optional().describe('An S3 bucket, or a compatible one.'),
  azure: azure.optional().describe('A container in Azure Blob Storage.'),
};

const volume = z
  .object({
    size: size(
      'Size of the claim NAME-backups, which the operator makes and never deletes. Raising it grows the claim, if ' +
        'its class can expand. The claim never shrinks.',
      '16Mi',
    ).optional(),
    storageClassName: objectName(
      "Storage class of that claim; the cluster's default when absent. It has no effect once the claim is bound.",
    ).optional(),
    claimName: objectName('A claim of your own. ReadWriteOnce is enough.').optional(),
  })
  .meta(
    about('A volume in this namespace. It is lost with the namespace.', exactlyOneOf('size', 'claimName'), {
      rule: '!has(self.storageClassName) || has(self.size)',
      message: 'storageClassName goes with size; a claim of your own has its class already',
    }),
  );

export const store = z
  .object({ ...objectStores, volume: volume.optional() })
  .meta(about('Where backups are kept.', exactlyOneOf('s3', 'azure', 'volume')));

/** A store that exists: the operator makes nothing for it. */
export const existingStore = z.object({
  ...objectStores,
  volume: z
    .object({ claimName: objectName('The claim.') })
    .optional()
    .describe('A volume in this namespace.'),
});
export type ExistingStore = z.infer<typeof existingStore>;

/** Undefined for a volume. */
export function objectStoreOf(stores: Pick<ExistingStore, 's3' | 'azure'> | undefined): S3 | Azure | undefined {
  return stores?.s3 ?? stores?.azure;
}

export const encryption = z.object({
  secretName: objectName(
    'A Secret of age keys, one on a line, under any names. A backup needs a recipient (age1...) or an identity ' +
      '(AGE-SECRET-KEY-1...). A restore or a drill needs an identity.',
  ),
});
export type Encryption = z.infer<typeof encryption>;
