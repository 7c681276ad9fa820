import type { Restore } from '../../resources/jobs/kinds.ts';
import { isDeployed } from '../jobs/deployed.ts';
import { isOpen } from './restores.ts';

const RESTORES_KEPT = 20;

/** `restores` is oldest first. */
export function obsolete(restores: readonly Restore[], now: number): Restore[] {
  return restores.filter((restore) => !isOpen(restore, now) && !isDeployed(restore)).slice(0, -RESTORES_KEPT);
}
