import assert from 'node:assert/strict';
import { readApi } from './api.ts';
import { eventually } from './eventually.ts';
import { parseList, PATHS, type Kind, type Kinds } from './kinds.ts';
import { kubectl, type RunOptions } from './kubectl.ts';

/** kubectl within one namespace. Kinds that have none, such as nodes, can be read through any. */
export class Namespace {
  readonly name: string;
  /** Commands wait for this. */
  created: Promise<void> | undefined;

  constructor(name: string) {
    this.name = name;
  }

  /** Makes it anew, whatever an interrupted run left in it. */
  async create(labels: Readonly<Record<string, string>> = {}): Promise<void> {
    await this.delete();
    await this.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: this.name, labels } });
    // Pods are refused until it exists.
    await eventually('the default ServiceAccount', () => this.kubectl(['get', 'serviceaccount', 'default']));
  }

  /** Stops its pods at once, since the namespace controller sleeps for half of their grace period. */
  async delete({ wait = true } = {}): Promise<void> {
    if ((await kubectl(['delete', 'namespace', this.name, '--ignore-not-found', '--wait=false'])) === '') return;
    await this.kubectl(['delete', 'pods', '--all', '--grace-period=1']);
    if (wait) await kubectl(['delete', 'namespace', this.name, '--ignore-not-found']);
  }

  async kubectl(args: readonly string[], options?: RunOptions): Promise<string> {
    await this.created;
    return kubectl(['--namespace', this.name, ...args], options);
  }

  /** Applies an object, or YAML as a user would write it. */
  async apply(manifest: object | string): Promise<void> {
    const input = typeof manifest === 'string' ? manifest : JSON.stringify(manifest);
    await this.kubectl(['apply', '--filename', '-'], { input });
  }

  /** A JSON merge patch: null removes a field. */
  async patch(kind: Kind, name: string, patch: object): Promise<void> {
    await this.kubectl(['patch', kind, name, '--type=merge', '--patch', JSON.stringify(patch)]);
  }

  /** Waits until they are gone. kubectl's own wait goes by the name, and never ends if the next pod has that by then. */
  async deletePods(names: readonly string[], ...options: string[]): Promise<void> {
    await this.kubectl(['delete', 'pod', ...names, '--wait=false', ...options]);
    const areGone = async (): Promise<void> => {
      for (const name of names) assert.equal((await this.find('pod', name))?.metadata?.deletionTimestamp, undefined);
    };
    await eventually(`${names.join(', ')} to go`, areGone, { seconds: 180 });
  }

  /** If the pod is deleted meanwhile, its object stays until `work` ends, so that no other pod takes its place. */
  async keepingPod<T>(name: string, work: () => Promise<T>): Promise<T> {
    await this.patch('pod', name, { metadata: { finalizers: ['example.com/test'] } });
    try {
      return await work();
    } finally {
      await this.patch('pod', name, { metadata: { finalizers: null } });
    }
  }

  /** `options` are kubectl's, such as `--selector=app=web`. */
  async list<K extends Kind>(kind: K, ...options: string[]): Promise<Kinds[K][]> {
    return parseList<K>(await this.kubectl(['get', kind, '--output=json', ...options]));
  }

  /** Like `list`, but starts no process, so it suits a poll. `query` is the API's, such as `labelSelector=app=web`. */
  async select<K extends Kind>(kind: K, query: string): Promise<Kinds[K][]> {
    return parseList<K>(await readApi(`${PATHS[kind].replace('*', this.name)}?${query}`));
  }

  async find<K extends Kind>(kind: K, name: string): Promise<Kinds[K] | undefined> {
    const [object] = await this.select(kind, `fieldSelector=metadata.name=${name}`);
    return object;
  }

  async get<K extends Kind>(kind: K, name: string): Promise<Kinds[K]> {
    const object = await this.find(kind, name);
    if (object === undefined) throw new Error(`There is no ${kind} ${name} in ${this.name}.`);
    return object;
  }

  /** One key of a Secret, decoded. */
  async secret(name: string, key: string): Promise<string> {
    const value = (await this.get('secret', name)).data?.[key];
    if (value === undefined) throw new Error(`The Secret ${name} has no key ${key}.`);
    return Buffer.from(value, 'base64').toString();
  }

  async applySecret(name: string, stringData: Readonly<Record<string, string>>): Promise<void> {
    await this.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData });
  }

  exec(pod: string, container: string, command: readonly string[], options?: RunOptions): Promise<string> {
    const stdin = options?.input === undefined ? [] : ['--stdin'];
    return this.kubectl(['exec', ...stdin, pod, '--container', container, '--', ...command], options);
  }
}
