/** The one privileged thing. No text of a user's reaches its image, command, environment or mounts. */
import type { V1Container, V1Volume } from '@kubernetes/client-node';
import type { Spec } from '../../crds/persistentkv.ts';
import type { Wire } from '../kube/kinds.ts';
import type { InstanceDefaults } from './defaults.ts';
import { fitInit } from './fit.ts';
import { defaultImageOf } from './lines.ts';
import type { PersistentKV } from './persistentkv.ts';

export const KERNEL_CONTAINER = 'kernel';

/** Requests equal to limits, or a Guaranteed pod would become Burstable. */
const RESOURCES = { cpu: '100m', memory: '64Mi' };
const LEAST = { ...RESOURCES, cpu: '10m' };
const SIZING = { usual: { requests: RESOURCES, limits: RESOURCES }, least: { requests: LEAST, limits: LEAST } };

/** Many versions of containerd give even a privileged container a read-only /sys, so this comes from the node. */
const MEMORY_SETTINGS = { name: 'kernel-mm', path: '/sys/kernel/mm' };

interface KernelInit {
  readonly container: V1Container;
  readonly volumes: Wire<V1Volume>[];
}

export function kernelFlagsOf({ kernel }: Spec): string[] {
  return [
    ...(kernel.overcommitMemory ? ['--overcommit-memory'] : []),
    ...(kernel.disableTransparentHugePages ? ['--disable-transparent-huge-pages'] : []),
  ];
}

export function kernelInitOf(instance: PersistentKV, defaults: InstanceDefaults): KernelInit | undefined {
  const { spec } = instance;
  const flags = kernelFlagsOf(spec);
  if (flags.length === 0 || !defaults.kernelInitAllowed) return undefined;
  const folders = spec.kernel.disableTransparentHugePages ? [MEMORY_SETTINGS] : [];
  return {
    container: {
      name: KERNEL_CONTAINER,
      image: defaultImageOf(instance, defaults) ?? defaults.images[spec.engine],
      imagePullPolicy: 'IfNotPresent',
      command: ['node', '/opt/persistentkv/kernel.mjs', ...flags],
      resources: fitInit(SIZING, spec, defaults.limits),
      securityContext: {
        privileged: true,
        runAsUser: 0,
        runAsGroup: 0,
        runAsNonRoot: false,
        readOnlyRootFilesystem: true,
      },
      terminationMessagePolicy: 'FallbackToLogsOnError',
      volumeMounts: folders.map(({ name, path }) => ({ name, mountPath: path })),
    },
    volumes: folders.map(({ name, path }) => ({ name, hostPath: { path, type: 'Directory' } })),
  };
}
