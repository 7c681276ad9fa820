/** What a policy's directives mean, where the manager acts on them too. */
import type { Policy } from '../../../protocol/manager.ts';

interface SaveRule {
  readonly seconds: number;
  readonly changes: number;
}

export function saveRulesOf({ directives }: Policy): SaveRule[] {
  return Array.from((directives['save'] ?? '').matchAll(/(\d+) (\d+)/g), ([, seconds, changes]) => ({
    seconds: Number(seconds),
    changes: Number(changes),
  }));
}

export function rewritesAutomatically({ directives }: Policy): boolean {
  return directives['auto-aof-rewrite-percentage'] !== '0';
}
