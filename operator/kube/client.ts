import { setMaxListeners } from 'node:events';
import { ApiError, hasCode, type Failure } from './api-error.ts';
import type { Address, Kind, KubeObject } from './kinds.ts';
import type { Tenure } from './tenure.ts';
import type { Request, Transport } from './transport.ts';

export const FIELD_MANAGER = 'persistentkv';

export interface Selection {
  /** All namespaces when absent. */
  readonly namespace?: string;
  readonly labelSelector?: string;
  readonly fieldSelector?: string;
  /** Leaves all but the metadata on the server. */
  readonly metadataOnly?: boolean;
}

export interface Page<T> {
  readonly items: T[];
  readonly metadata: { readonly resourceVersion: string; readonly continue?: string };
}

export interface Change<T> {
  readonly type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK';
  readonly object: T;
}

/** How long after its own timeout a watch counts as stalled. */
const WATCH_GRACE_MS = 3000;

function collectionPath({ apiVersion, plural }: Kind, namespace: string | undefined): string {
  const root = apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
  return namespace === undefined ? `${root}/${plural}` : `${root}/namespaces/${namespace}/${plural}`;
}

function objectPath(kind: Kind, { namespace, name }: Address): string {
  return `${collectionPath(kind, namespace)}/${encodeURIComponent(name)}`;
}

function metadataAs(kind: string): string {
  return `application/json;as=${kind};g=meta.k8s.io;v=v1`;
}

function typed(kind: Kind, object: KubeObject): KubeObject {
  return { ...object, apiVersion: kind.apiVersion, kind: kind.kind };
}

/** The Kubernetes API in plain JSON. All requests end when the client's signal aborts. */
export class Client {
  readonly signal: AbortSignal;
  readonly #transport: Transport;
  readonly #tenure: Tenure | undefined;

  constructor(transport: Transport, signal: AbortSignal, tenure?: Tenure) {
    this.#transport = transport;
    this.#tenure = tenure;
    this.signal = signal;
    // Each request in flight listens to it.
    setMaxListeners(0, signal);
  }

  /** A client on the same connections that ends with this signal instead. */
  until(signal: AbortSignal): Client {
    return new Client(this.#transport, signal, this.#tenure);
  }

  /** A client for the leader. It ends with the tenure, and its requests wait while that is in doubt. */
  during(tenure: Tenure): Client {
    return new Client(this.#transport, tenure.signal, tenure);
  }

  /** False while another operator may have taken over. */
  get mayAct(): boolean {
    return this.#tenure?.isCertain ?? true;
  }

  async get<T extends KubeObject>(kind: Kind<T>, address: Address): Promise<T | undefined> {
    try {
      return await this.#json<T>({ method: 'GET', path: objectPath(kind, address) });
    } catch (error) {
      if (hasCode(error, 404)) return undefined;
      throw error;
    }
  }

  list<T extends KubeObject>(kind: Kind<T>, selection: Selection, limit: number, token?: string): Promise<Page<T>> {
    const { namespace, labelSelector, fieldSelector, metadataOnly } = selection;
    return this.#json({
      method: 'GET',
      path: collectionPath(kind, namespace),
      query: { labelSelector, fieldSelector, limit, continue: token },
      accept: metadataOnly ? metadataAs('PartialObjectMetadataList') : undefined,
    });
  }

  async *watch<T extends KubeObject>(
    kind: Kind<T>,
    selection: Selection,
    resourceVersion: string,
    timeoutSeconds: number,
  ): AsyncGenerator<Change<T>> {
    const { namespace, labelSelector, fieldSelector, metadataOnly } = selection;
    const request: Request = {
      method: 'GET',
      path: collectionPath(kind, namespace),
      query: { watch: true, allowWatchBookmarks: true, labelSelector, fieldSelector, resourceVersion, timeoutSeconds },
      accept: metadataOnly ? metadataAs('PartialObjectMetadata') : undefined,
      signal: this.signal,
    };
    type Line = Change<T> | { type: 'ERROR'; object: Failure };
    for await (const line of this.#transport.lines<Line>(request, timeoutSeconds * 1000 + WATCH_GRACE_MS)) {
      if (line.type === 'ERROR') throw new ApiError(`WATCH ${request.path}`, line.object);
      yield line;
    }
  }

  create<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    const path = collectionPath(kind, object.metadata.namespace);
    return this.#json({ method: 'POST', path, query: { fieldManager: FIELD_MANAGER }, body: typed(kind, object) });
  }

  /** Fails with 409 unless the object's resourceVersion is still the stored one. */
  replace<T extends KubeObject>(kind: Kind<T>, object: T, subresource: '' | '/status' = ''): Promise<T> {
    const path = objectPath(kind, object.metadata) + subresource;
    return this.#json({ method: 'PUT', path, query: { fieldManager: FIELD_MANAGER }, body: typed(kind, object) });
  }

  /** Server-side apply, taking fields from whoever holds them. */
  apply<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    return this.#json({
      method: 'PATCH',
      path: objectPath(kind, object.metadata),
      query: { fieldManager: FIELD_MANAGER, force: true },
      contentType: 'application/apply-patch+yaml',
      body: typed(kind, object),
    });
  }

  /** A JSON merge patch. A uid or resourceVersion in its metadata is a precondition. */
  patch<T extends KubeObject>(kind: Kind<T>, patch: KubeObject): Promise<T> {
    return this.#json({
      method: 'PATCH',
      path: objectPath(kind, patch.metadata),
      query: { fieldManager: FIELD_MANAGER },
      contentType: 'application/merge-patch+json',
      body: patch,
    });
  }

  /** Deletes this very object, and never a later one of the same name. */
  async delete(
    kind: Kind,
    { metadata }: KubeObject,
    only: 'same object' | 'same version',
    propagationPolicy: 'Background' | 'Orphan' = 'Background',
  ): Promise<void> {
    const resourceVersion = only === 'same version' ? metadata.resourceVersion : undefined;
    const body = { propagationPolicy, preconditions: { uid: metadata.uid, resourceVersion } };
    await this.#json({ method: 'DELETE', path: objectPath(kind, metadata), body });
  }

  async #json<T>(request: Omit<Request, 'signal'>): Promise<T> {
    if (!this.mayAct) await this.#tenure?.untilCertain(this.signal);
    return this.#transport.json({ ...request, signal: this.signal });
  }
}
