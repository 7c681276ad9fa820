import { crashExposureOf } from '../../../crds/crash-exposure.ts';
import type { Policy, Report } from '../../../protocol/manager.ts';

/** What the policy that runs promises. The spec does not tell, since the engine may have refused it. */
export function inForceOf({ mode, directives }: Pick<Policy, 'mode' | 'directives'>): NonNullable<Report['inForce']> {
  const save = Array.from((directives['save'] ?? '').matchAll(/(\d+) (\d+)/g), ([, seconds, changes]) => ({
    seconds: Number(seconds),
    changes: Number(changes),
  }));
  const fsyncDuringRewrite = directives['no-appendfsync-on-rewrite'] !== 'yes';
  const aof = { appendfsync: directives['appendfsync'], fsyncDuringRewrite };
  const { seconds } = crashExposureOf({ mode, rdb: { save }, aof });
  return { mode, crashSeconds: seconds === Infinity ? undefined : seconds };
}
