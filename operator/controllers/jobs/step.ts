/** What the controllers of backups and restores decide: writes, to be made in order. */
import { canonical } from '../../kube/digest.ts';
import type { EventSpec } from '../../kube/events.ts';
import type { Kind, KubeObject } from '../../kube/kinds.ts';
import type { Mutation } from '../../kube/mutation.ts';

export interface Announcement extends EventSpec {
  readonly kind: Kind;
  readonly about: KubeObject;
}

export interface StatusWrite {
  readonly verb: 'status';
  readonly object: KubeObject & { readonly status?: object };
  /** Written first, so that whoever sees the status sees them too. */
  readonly annotations?: Record<string, string>;
}

export type Step = (Mutation | StatusWrite) & {
  readonly kind: Kind;
  /** Posted once the write has succeeded. */
  readonly events?: readonly Announcement[];
};

export interface Plan {
  /** A step that fails ends the pass, so each may rely on those before it. A settled instance has none. */
  readonly steps: readonly Step[];
  readonly againMs?: number;
}

/** The API server's reason for each step that it last refused, by `keyOfStep`. */
export type Refused = ReadonlyMap<string, string>;

export function keyOfStep({ verb, kind, object }: Step): string {
  return `${verb} ${kind.kind} ${object.metadata.name}`;
}

/** Nothing, if the status is that already. */
export function reporting<S extends object>(
  kind: Kind,
  object: KubeObject & { readonly status?: S },
  status: S,
  events: readonly Announcement[] = [],
): Step[] {
  if (canonical(status) === canonical(object.status ?? {})) return [];
  return [{ verb: 'status', kind, object: { ...object, status }, events }];
}

export function deleting(kind: Kind, object: KubeObject): Step[] {
  return object.metadata.deletionTimestamp ? [] : [{ verb: 'delete', kind, object, only: 'same object' }];
}
