/** A write as plain data, which a pure function can decide on. */
import { hasCode } from './api-error.ts';
import type { Client } from './client.ts';
import { hasHandEdits, takeoverOf } from './field-ownership.ts';
import type { Kind, KubeObject, Metadata } from './kinds.ts';

interface Patch extends KubeObject {
  readonly spec?: object;
}

export type Mutation =
  | { readonly verb: 'create'; readonly object: KubeObject }
  | { readonly verb: 'apply'; readonly object: KubeObject; readonly live?: KubeObject }
  | { readonly verb: 'patch' | 'grow'; readonly object: Patch }
  | {
      readonly verb: 'delete';
      readonly object: KubeObject;
      readonly only: 'same object' | 'same version';
      readonly dependents?: 'Orphan';
    };

/** Metadata for a patch that fails if the object has changed since it was observed. */
export function unchangedSince({ metadata: { name, namespace, resourceVersion } }: KubeObject): Metadata {
  return { name, namespace, resourceVersion };
}

async function applyOver(client: Client, kind: Kind, object: KubeObject, live?: KubeObject): Promise<KubeObject> {
  let base = live;
  if (live && hasHandEdits(live)) {
    base = await client.patch(kind, { metadata: { ...unchangedSince(live), ...takeoverOf(live, kind.apiVersion) } });
  }
  // With the version as a precondition, a password or a rollout restart that we have not seen yet is not undone.
  const metadata = { ...object.metadata, resourceVersion: base?.metadata.resourceVersion };
  return client.apply(kind, { ...object, metadata });
}

export async function send(client: Client, kind: Kind, write: Mutation): Promise<KubeObject | undefined> {
  switch (write.verb) {
    case 'create':
      return client.create(kind, write.object);
    case 'apply':
      return applyOver(client, kind, write.object, write.live);
    case 'patch':
    case 'grow':
      return client.patch(kind, write.object);
    case 'delete':
      await client.delete(kind, write.object, write.only, write.dependents).catch((error: unknown) => {
        if (!hasCode(error, 404)) throw error;
      });
      return undefined;
  }
}
