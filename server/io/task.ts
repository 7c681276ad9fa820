import { parseArgs } from 'node:util';
import { ENGINE_PORT } from '../../crds/names.ts';
import type { EngineBinary } from '../../protocol/engine.ts';
import { JOB_ENV, JOB_MOUNTS, type Owner } from '../../protocol/jobs.ts';
import { MANAGER_PORT } from '../../protocol/manager.ts';
import { Failure } from './failure.ts';
import type { Log } from './log.ts';

/** What a backup, a restore, a drill or the archiver works with. */
export interface TaskContext extends TaskOptions {
  /** The engine in the program's own image. */
  readonly engine: EngineBinary;
  readonly log: Log;
  readonly signal: AbortSignal;
}

export interface TaskOptions {
  readonly name: string;
  readonly uid: string;
  readonly token: string;
  readonly storeDir: string;
  readonly keysDir: string;
  readonly caDir: string;
  readonly azureDir: string;
  readonly trustDir: string;
  readonly pinsDir: string;
  readonly loginDir: string;
  readonly scratchDir: string;
  readonly resultFile: string;
  readonly enginePort: number;
  readonly managerPort: number;
  /** How long to keep trying a store or an instance that is not there. */
  readonly retryForMs: number;
  /** How long a peer may stay silent. */
  readonly silenceMs: number;
  /** How long a connection may take to open. The address of a pod that is gone may never answer. */
  readonly connectMs: number;
}

/** A pod passes no flags. They let a Job run on folders, outside Kubernetes. */
export function parseOptions(args: string[], env: NodeJS.ProcessEnv): TaskOptions {
  const { values } = parseArgs({
    args,
    options: {
      store: { type: 'string', default: JOB_MOUNTS.store },
      keys: { type: 'string', default: JOB_MOUNTS.keys },
      ca: { type: 'string', default: JOB_MOUNTS.ca },
      azure: { type: 'string', default: JOB_MOUNTS.azure },
      trust: { type: 'string', default: JOB_MOUNTS.trust },
      pins: { type: 'string', default: JOB_MOUNTS.pins },
      login: { type: 'string', default: JOB_MOUNTS.login },
      scratch: { type: 'string', default: JOB_MOUNTS.scratch },
      result: { type: 'string', default: '/dev/termination-log' },
      port: { type: 'string', default: String(ENGINE_PORT) },
      'manager-port': { type: 'string', default: String(MANAGER_PORT) },
      // Longer than the kubelet takes to bring a new token to the instance by itself.
      patience: { type: 'string', default: '120' },
      silence: { type: 'string', default: '60' },
      connect: { type: 'string', default: '10' },
    },
  });
  return {
    name: env[JOB_ENV.name] ?? '',
    uid: env[JOB_ENV.uid] ?? '',
    token: env[JOB_ENV.token] ?? '',
    storeDir: values.store,
    keysDir: values.keys,
    caDir: values.ca,
    azureDir: values.azure,
    trustDir: values.trust,
    pinsDir: values.pins,
    loginDir: values.login,
    scratchDir: values.scratch,
    resultFile: values.result,
    enginePort: Number(values.port),
    managerPort: Number(values['manager-port']),
    retryForMs: Number(values.patience) * 1000,
    silenceMs: Number(values.silence) * 1000,
    connectMs: Math.min(Number(values.connect), Number(values.silence)) * 1000,
  };
}

/** Set if the pod is a copy in another namespace. Its JobSpec then names the original's pods and backups. */
export function wrongNamespaceOf({ name, namespace }: Owner, env: NodeJS.ProcessEnv): Failure | undefined {
  const here = env[JOB_ENV.namespace] ?? namespace;
  if (here === namespace) return undefined;
  const fact = `This pod was made for ${name} in namespace ${namespace}, and was copied to ${here}, so it does nothing.`;
  return new Failure('WrongNamespace', `${fact} The operator replaces it.`);
}
