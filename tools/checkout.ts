import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '..');
export const CACHE = join(ROOT, '.cache');
export const DIST = join(ROOT, 'dist');
export const CHART = join(ROOT, 'charts/persistentkv');
export const EXAMPLES = join(ROOT, 'examples');
export const KUBECONFIG = join(CACHE, 'kubeconfig');
