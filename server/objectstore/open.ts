import type { StoreAddress } from '../../protocol/jobs.ts';
import type { TaskContext } from '../io/task.ts';
import type { Store } from './store.ts';
import { VolumeStore } from './volume.ts';

/** Only the SDK of that store is run. */
export async function openStore(address: StoreAddress, context: TaskContext): Promise<Store> {
  switch (address.kind) {
    case 's3': {
      const [{ connect }, { S3Store }] = await Promise.all([import('./s3/bucket.ts'), import('./s3/store.ts')]);
      return new S3Store(await connect(address, context));
    }
    case 'azure': {
      const [{ connect }, { AzureStore }] = await Promise.all([
        import('./azure/container.ts'),
        import('./azure/store.ts'),
      ]);
      return new AzureStore(await connect(address, context));
    }
    case 'volume':
      return new VolumeStore(context.storeDir, context.signal);
  }
}
