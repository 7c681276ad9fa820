import { join } from 'node:path';
import { CACHE, KUBECONFIG } from '../checkout.ts';
import { prependToPath } from '../programs.ts';
import { canPullImages, kind } from './kind.ts';
import { lab } from './lab.ts';
import type { Provider } from './provider.ts';

export const PROVIDERS = { lab, kind };

/** The one whose cluster exists; otherwise plain kind where it can work. PKV_PROVIDER overrides both. */
export async function chooseProvider(): Promise<Provider> {
  const wanted = process.env.PKV_PROVIDER;
  if (wanted === 'kind' || wanted === 'lab') return PROVIDERS[wanted];
  if (wanted) throw new Error(`PKV_PROVIDER is "${wanted}". Set it to kind or lab, or unset it.`);
  if (await lab.isInUse()) return lab;
  return (await kind.isInUse()) || (await canPullImages()) ? kind : lab;
}

/** Aims every program that this process starts at the provider's cluster, and away from the user's own. */
export function enter(provider: Provider): void {
  prependToPath(provider.programs);
  Object.assign(process.env, provider.environment, { KUBECONFIG, KUBECACHEDIR: join(CACHE, 'kubectl') });
}
