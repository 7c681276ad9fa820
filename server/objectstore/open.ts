import type { StoreAddress } from '../../protocol/jobs.ts';
import type { TaskContext } from '../io/task.ts';
import { connect } from './s3/bucket.ts';
import { S3Store } from './s3/store.ts';
import type { Store } from './store.ts';
import { VolumeStore } from './volume.ts';

export async function openStore(address: StoreAddress, context: TaskContext): Promise<Store> {
  return address.kind === 's3'
    ? new S3Store(await connect(address, context))
    : new VolumeStore(context.storeDir, context.signal);
}
