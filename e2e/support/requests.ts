/**
 * Counts the operator's requests where they arrive. A FlowSchema sorts them into a class of their own, and the API
 * server keeps a counter for each class. So a write that changes nothing is counted too.
 */
import assert from 'node:assert/strict';
import { after, before } from 'node:test';
import { OPERATOR_NAMESPACE, RELEASE } from '../../tools/cluster/release.ts';
import { eventually } from './eventually.ts';
import { kubectl } from './kubectl.ts';

export const WRITES = ['create', 'update', 'patch', 'delete', 'deletecollection'];

function flowSchema(name: string, verbs: readonly string[], namespaces: readonly string[]): object {
  const subject = { kind: 'ServiceAccount', serviceAccount: { namespace: OPERATOR_NAMESPACE, name: RELEASE } };
  const rule = { verbs, apiGroups: ['*'], resources: ['*'], namespaces, clusterScope: namespaces.includes('*') };
  return {
    apiVersion: 'flowcontrol.apiserver.k8s.io/v1',
    kind: 'FlowSchema',
    metadata: { name },
    spec: {
      priorityLevelConfiguration: { name: 'workload-low' },
      // The lowest number wins, so a count for one namespace comes before a count for all.
      matchingPrecedence: namespaces.includes('*') ? 1001 : 1000,
      rules: [{ subjects: [subject], resourceRules: [rule] }],
    },
  };
}

export class RequestCounter implements AsyncDisposable {
  readonly #name: string;

  constructor(name: string) {
    this.#name = name;
  }

  /** A name that was used before goes on from its old count, until the API server restarts. */
  async start(verbs: readonly string[], namespaces: readonly string[]): Promise<void> {
    const name = this.#name;
    await kubectl(['apply', '--filename=-'], { input: JSON.stringify(flowSchema(name, verbs, namespaces)) });
    await eventually('the FlowSchema to be in use', async () => {
      assert.equal(await kubectl(['get', 'flowschema', name, '-o=jsonpath={.status.conditions[0].status}']), 'False');
    });
  }

  async read(): Promise<number> {
    const counter = `apiserver_flowcontrol_dispatched_requests_total{flow_schema="${this.#name}",`;
    const lines = (await kubectl(['get', '--raw=/metrics'])).split('\n');
    return Number(lines.find((line) => line.startsWith(counter))?.split(' ')[1] ?? 0);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await kubectl(['delete', 'flowschema', this.#name, '--ignore-not-found']);
  }
}

/** For a spec file. Returns a function that reads the count, which starts again when the API server does. */
export function countRequests(name: string, verbs: readonly string[], namespaces: string[]): () => Promise<number> {
  const counter = new RequestCounter(name);
  before(() => counter.start(verbs, namespaces));
  after(() => counter[Symbol.asyncDispose]());
  return () => counter.read();
}
