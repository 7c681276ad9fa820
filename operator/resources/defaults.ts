import type { Spec } from '../../crds/persistentkv.ts';
import type { NamespaceLimits } from './namespace-limits.ts';

/** What shapes an instance's objects beside its spec. The chart decides all but `limits`. */
export interface InstanceDefaults {
  readonly images: Readonly<Record<Spec['engine'], string>>;
  readonly kernelInitAllowed: boolean;
  /** Leaves user, group and fsGroup to admission, as OpenShift needs. */
  readonly platformAssignsIds: boolean;
  /** Where the operator's pods run, which a NetworkPolicy must let in. The Lease is there too. */
  readonly operatorNamespace: string;
  /** Of the instance's namespace. */
  readonly limits?: NamespaceLimits;
}
