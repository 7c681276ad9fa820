import { parseArgs } from 'node:util';
import { S3_KEYS_MOUNT } from '../../protocol/archive.ts';
import { MOUNTS } from '../../protocol/manager.ts';
import { parseOptions as parseTaskOptions } from '../io/task.ts';
import type { SidecarContext } from '../transfer/store-secrets.ts';

export interface FollowerContext extends SidecarContext {
  readonly runDir: string;
}

const OWN = {
  run: { type: 'string', default: MOUNTS.run },
  's3-keys': { type: 'string', default: S3_KEYS_MOUNT },
  tick: { type: 'string', default: '1' },
} as const;

/** A pod passes no flags. Written as `--name=value`, these and a Job's let the follower run outside Kubernetes. */
export function parseOptions(
  args: string[],
  env: NodeJS.ProcessEnv,
): Omit<FollowerContext, 'engine' | 'log' | 'signal'> {
  const isOwn = (arg: string): boolean => Object.keys(OWN).some((name) => arg.startsWith(`--${name}=`));
  const { values } = parseArgs({ args: args.filter(isOwn), options: OWN });
  // The follower's own loop tries again, and meanwhile tells the manager what is wrong.
  const jobArgs = ['--patience=1', '--connect=5', ...args.filter((arg) => !isOwn(arg))];
  const own = { runDir: values.run, s3KeysDir: values['s3-keys'], tickMs: Number(values.tick) * 1000 };
  return { ...parseTaskOptions(jobArgs, env), ...own };
}
