import { Minio } from '../minio.ts';
import { S3Gateway } from '../s3-gateway.ts';
import { Azurite } from './azurite.ts';
import { SeaweedFs } from './seaweedfs.ts';
import type { StoreServer } from './server.ts';

interface ServerKind {
  /** The reason to skip what needs one, or false. */
  whyNot(): string | false;
  serve(): Promise<StoreServer>;
}

/** The reason to skip a slow test, or false. */
export const WHY_NOT_LONG = process.env['PKV_LONG_STORE_TESTS'] !== 'true' && 'left to npm run test:stores';

/** A server that is added here gets the conformance suite and the round trip of backups and the archive. */
export const EVERY_SERVER: Readonly<Record<string, ServerKind>> = {
  versitygw: S3Gateway,
  MinIO: Minio,
  SeaweedFS: SeaweedFs,
  Azurite,
};
