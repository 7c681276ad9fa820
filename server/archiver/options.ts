import { parseArgs } from 'node:util';
import { S3_KEYS_MOUNT } from '../../protocol/archive.ts';
import { MOUNTS } from '../../protocol/manager.ts';
import { parseOptions as parseTaskOptions, type TaskOptions } from '../io/task.ts';

export interface Options extends TaskOptions {
  readonly dataDir: string;
  readonly runDir: string;
  readonly s3KeysDir: string;
  /** How often new bytes are shipped. */
  readonly tickMs: number;
  /** How often the store is told that an idle instance is still there. */
  readonly heartbeatMs: number;
  /** How often segments are merged, and what has left the window is removed. */
  readonly compactionMs: number;
}

const OWN = {
  data: { type: 'string', default: MOUNTS.data },
  run: { type: 'string', default: MOUNTS.run },
  's3-keys': { type: 'string', default: S3_KEYS_MOUNT },
  tick: { type: 'string', default: '1' },
  heartbeat: { type: 'string', default: '10' },
  upkeep: { type: 'string', default: '60' },
} as const;

/** A pod passes no flags. Written as `--name=value`, these and a Job's let the archiver run outside Kubernetes. */
export function parseOptions(args: string[], env: NodeJS.ProcessEnv): Options {
  const isOwn = (arg: string): boolean => Object.keys(OWN).some((name) => arg.startsWith(`--${name}=`));
  const { values } = parseArgs({ args: args.filter(isOwn), options: OWN });
  // The archiver's own loop tries again, and meanwhile tells the manager what is wrong.
  const jobArgs = ['--patience=1', '--silence=15', ...args.filter((arg) => !isOwn(arg))];
  return {
    ...parseTaskOptions(jobArgs, env),
    dataDir: values.data,
    runDir: values.run,
    s3KeysDir: values['s3-keys'],
    tickMs: Number(values.tick) * 1000,
    heartbeatMs: Number(values.heartbeat) * 1000,
    compactionMs: Number(values.upkeep) * 1000,
  };
}
