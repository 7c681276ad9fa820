import { parseArgs } from 'node:util';
import { ENGINE_PORT } from '../../crds/names.ts';
import { MANAGER_ENV, MANAGER_PORT, MOUNTS } from '../../protocol/manager.ts';
import { POD_NAME_ENV } from '../../protocol/replication.ts';
import { MAX_RESERVE } from '../volume/reserve.ts';

export interface Options {
  readonly dataDir: string;
  readonly policyDir: string;
  readonly runDir: string;
  /** The one address to listen on; all of them when absent. */
  readonly host?: string;
  readonly enginePort: number;
  readonly managerPort: number;
  /** In bytes. Many managers that share one large disk would each fill the largest reserve. */
  readonly maxReserve: number;
  readonly podUid: string;
  readonly podName: string;
  /** No other pod ever stands alone or takes spec.bootstrap. */
  readonly isFirstPod: boolean;
  readonly gracePeriodMs: number;
}

/** A pod passes no flags. They let the manager run on a folder, outside Kubernetes. */
export function parseOptions(args: string[], env: NodeJS.ProcessEnv): Options {
  const { values } = parseArgs({
    args,
    options: {
      data: { type: 'string', default: MOUNTS.data },
      policy: { type: 'string', default: MOUNTS.policy },
      run: { type: 'string', default: MOUNTS.run },
      host: { type: 'string' },
      port: { type: 'string', default: String(ENGINE_PORT) },
      'manager-port': { type: 'string', default: String(MANAGER_PORT) },
      'max-reserve': { type: 'string', default: String(MAX_RESERVE) },
    },
  });
  return {
    dataDir: values.data,
    policyDir: values.policy,
    runDir: values.run,
    host: values.host,
    enginePort: Number(values.port),
    managerPort: Number(values['manager-port']),
    maxReserve: Number(values['max-reserve']),
    podUid: env[MANAGER_ENV.podUid] ?? '',
    podName: env[POD_NAME_ENV] ?? '',
    isFirstPod: env[POD_NAME_ENV]?.endsWith('-0') ?? true,
    gracePeriodMs: Number(env[MANAGER_ENV.gracePeriod] ?? 30) * 1000,
  };
}
