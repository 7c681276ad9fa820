/** The deployed cluster. Importing this aims docker, kubectl and helm at it. */
import type { Provider } from '../../tools/cluster/provider.ts';
import { readRecord, type Images } from '../../tools/cluster/record.ts';
import { enter, PROVIDERS } from '../../tools/cluster/selection.ts';

const record = readRecord();

export const provider: Provider = PROVIDERS[record.provider];
export const images: Images = record.images;
export const CONTROL_PLANE_NODE = `${provider.clusterName}-control-plane`;

enter(provider);

/** Options for a test that needs volumes with a real size, which can fill, grow and lose power. */
export const NEEDS_DISKS: { readonly skip: string | false } = {
  skip: provider.name === 'kind' && "plain kind's volumes are folders, with no size or device; set PKV_PROVIDER=lab",
};

/** The lab's storage class that grows under a running pod. Its smallest claim is 300Mi. */
export const EXPANDABLE_CLASS = 'expandable';
