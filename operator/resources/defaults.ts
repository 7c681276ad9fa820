import type { Spec } from '../../crds/persistentkv.ts';
import type { NamespaceLimits } from './namespace-limits.ts';

/** What shapes an instance's objects beside its spec. The chart decides all but `limits` and `initialLine`. */
export interface InstanceDefaults {
  /** Of each engine's first line. */
  readonly images: Readonly<Record<Spec['engine'], string>>;
  /** Of the other lines, by engine and line. */
  readonly lineImages?: Readonly<Partial<Record<Spec['engine'], Readonly<Record<string, string>>>>>;
  /** The line of an instance whose status names none yet. */
  readonly initialLine?: string;
  readonly kernelInitAllowed: boolean;
  /** Leaves user, group and fsGroup to admission, as OpenShift needs. */
  readonly platformAssignsIds: boolean;
  /** Where the operator's pods run, which a NetworkPolicy must let in. The Lease is there too. */
  readonly operatorNamespace: string;
  /** Of the instance's namespace. */
  readonly limits?: NamespaceLimits;
}
