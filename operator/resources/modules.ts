import type { V1EnvVar } from '@kubernetes/client-node';
import type { Spec } from '../../crds/persistentkv.ts';
import { MODULES_ENV } from '../../protocol/engine.ts';

/** For each container that starts an engine. Undefined without modules, so that such a pod is as it always was. */
export function modulesVariableOf({ modules = [] }: Spec): V1EnvVar[] | undefined {
  return modules.length > 0 ? [{ name: MODULES_ENV.names, value: [...new Set(modules)].join() }] : undefined;
}
