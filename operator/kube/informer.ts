import { hasCode } from './api-error.ts';
import type { Selection } from './client.ts';
import { withoutStatusOwners } from './field-ownership.ts';
import type { Address, Kind, KubeObject } from './kinds.ts';
import { reflect, type WatchContext } from './reflector.ts';
import { Store } from './store.ts';

const PAGE_SIZE = 250;

/** The namespaces to watch. One `undefined` stands for all of them. */
export type Scope = readonly (string | undefined)[];

/** A cache of one kind, with a watch for each namespace in scope. */
export class Informer<T extends KubeObject> {
  readonly kind: Kind<T>;
  readonly #labelSelector: string | undefined;
  readonly #stores = new Map<string | undefined, Store<T>>();
  readonly #unlisted: Set<string | undefined>;
  readonly #listeners = new Set<(object: T) => void>();
  #isOptional = false;

  constructor(kind: Kind<T>, scope: Scope, labelSelector?: string) {
    this.kind = kind;
    this.#labelSelector = labelSelector;
    this.#unlisted = new Set(scope);
    for (const namespace of scope) {
      this.#stores.set(namespace, new Store((object) => this.#listeners.forEach((listener) => listener(object))));
    }
  }

  /** Whether every namespace has been listed once. */
  get synced(): boolean {
    return this.#unlisted.size === 0;
  }

  /** For a kind that the operator can do without: where it may not be listed, it counts as having no objects. */
  optional(): this {
    this.#isOptional = true;
    return this;
  }

  get(address: Address): T | undefined {
    return this.#storeOf(address)?.get(address);
  }

  *values(): Generator<T> {
    for (const store of this.#stores.values()) yield* store.values();
  }

  /** Takes the answer to a write. The object must match the informer's labels. */
  record(object: T): void {
    this.#storeOf(object.metadata)?.record(withoutStatusOwners(object));
  }

  onChange(listener: (object: T) => void): void {
    this.#listeners.add(listener);
  }

  /** Runs until the client's signal aborts. */
  async run(context: WatchContext): Promise<void> {
    const watches = [...this.#stores].map(([namespace, store]) => {
      const selection = { namespace, labelSelector: this.#labelSelector };
      return reflect(context, this.kind, selection, {
        list: () =>
          this.#list(context, selection, store).catch((error: unknown) => {
            if (this.#isOptional && hasCode(error, 403)) this.#unlisted.delete(namespace);
            throw error;
          }),
        change: ({ type, object }) => store.change({ type, object: withoutStatusOwners(object) }),
      });
    });
    await Promise.all(watches);
  }

  async #list({ client }: WatchContext, selection: Selection, store: Store<T>): Promise<string> {
    let page = await client.list(this.kind, selection, PAGE_SIZE);
    const objects = page.items.map(withoutStatusOwners);
    while (page.metadata.continue) {
      page = await client.list(this.kind, selection, PAGE_SIZE, page.metadata.continue);
      objects.push(...page.items.map(withoutStatusOwners));
    }
    store.replace(objects, page.metadata.resourceVersion);
    this.#unlisted.delete(selection.namespace);
    return page.metadata.resourceVersion;
  }

  #storeOf({ namespace }: Address): Store<T> | undefined {
    return this.#stores.get(namespace) ?? this.#stores.get(undefined);
  }
}
