import type { Spec } from '../../crds/persistentkv.ts';

/** What the chart decides for every instance. */
export interface InstanceDefaults {
  readonly images: Readonly<Record<Spec['engine'], string>>;
  readonly kernelInitAllowed: boolean;
  /** Leaves user, group and fsGroup to admission, as OpenShift needs. */
  readonly platformAssignsIds: boolean;
  /** Where the operator's pods run, which a NetworkPolicy must let in. The Lease is there too. */
  readonly operatorNamespace: string;
}
