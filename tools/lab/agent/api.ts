/** The little of a Kubernetes client that the agent needs. It runs from source on a node, where no package is installed. */
import type { IncomingMessage } from 'node:http';
import { request, type RequestOptions } from 'node:https';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { KubernetesListObject, KubernetesObject } from '@kubernetes/client-node';
import { run } from './run.ts';

const TIMEOUT_MS = 30_000;
/** A watch is renewed this often, so one whose connection died unnoticed does not last. */
const WATCH_SECONDS = 25;

/** What the API server sends is trusted to have the type that its path promises. */
const parse: <T>(json: string) => T = JSON.parse;

interface WatchEvent<T> {
  readonly type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'ERROR';
  readonly object: T;
}

export class Api {
  readonly #server: string;
  readonly #tls: RequestOptions;

  constructor(kubeconfig: string) {
    const fields = ['server', 'certificate-authority-data', 'client-certificate-data', 'client-key-data'];
    const output = `--output=jsonpath=${fields.map((field) => `{..${field}}`).join(' ')}`;
    const [server = '', ...pems] = run(
      'kubectl',
      `--kubeconfig=${kubeconfig}`,
      'config',
      'view',
      '--flatten',
      output,
    ).split(' ');
    const [ca, cert, key] = pems.map((pem) => Buffer.from(pem, 'base64'));
    this.#server = server;
    this.#tls = { ca, cert, key };
  }

  async #open(method: string, path: string, body?: object): Promise<IncomingMessage> {
    const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
    const options = { ...this.#tls, method, headers: { 'content-type': type } };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(this.#server + path, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) }, resolve)
        .on('error', reject)
        .end(body && JSON.stringify(body));
    });
    if ((response.statusCode ?? 500) >= 300) throw new Error(`${method} ${path}: ${await text(response)}`);
    return response;
  }

  async call<T>(method: string, path: string, body?: object): Promise<T> {
    return parse<T>(await text(await this.#open(method, path, body)));
  }

  /** Keeps the map that it returns equal to a collection, by uid, and calls `changed` after each change. */
  watch<T extends KubernetesObject>(path: string, changed: () => void): ReadonlyMap<string | undefined, T> {
    const objects = new Map<string | undefined, T>();
    const listAndWatch = async (): Promise<void> => {
      const { items, metadata } = await this.call<KubernetesListObject<T>>('GET', path);
      objects.clear();
      for (const item of items) objects.set(item.metadata?.uid, item);
      changed();
      const query = `watch=true&timeoutSeconds=${WATCH_SECONDS}&resourceVersion=${metadata?.resourceVersion}`;
      for await (const line of createInterface(await this.#open('GET', `${path}?${query}`))) {
        const { type, object } = parse<WatchEvent<T>>(line);
        if (type === 'ERROR') throw new Error(`Watching ${path}: ${line}`);
        if (type === 'DELETED') objects.delete(object.metadata?.uid);
        else objects.set(object.metadata?.uid, object);
        changed();
      }
    };
    const forever = async (): Promise<never> => {
      for (;;) {
        await listAndWatch().catch(async (error: unknown) => {
          console.error(String(error));
          await sleep(1000);
        });
      }
    };
    void forever();
    return objects;
  }
}
