import { after, afterEach, before } from 'node:test';
import { dumpDiagnostics } from './diagnostics.ts';
import { Namespace } from './namespace.ts';

export const RESTRICTED = { 'pod-security.kubernetes.io/enforce': 'restricted' };

/** The namespace `e2e-NAME`, for the file or suite that calls this. PKV_E2E_KEEP=1 leaves it for a look afterwards. */
export function useNamespace(name: string, labels: Readonly<Record<string, string>> = {}): Namespace {
  const namespace = new Namespace(`e2e-${name}`);
  // Hooks at the top of a file start without waiting for each other.
  before(() => (namespace.created = new Namespace(namespace.name).create(labels)));
  afterEach(async (test) => {
    if ('passed' in test && !test.passed) test.diagnostic(`See ${await dumpDiagnostics(namespace, test.name)}`);
  });
  after(async () => {
    if (!process.env.PKV_E2E_KEEP) await namespace.delete({ wait: false });
  });
  return namespace;
}

/** A `before` hook that leaves diagnostics if it fails. The tests that it then cancels leave none. */
export function setUp(namespace: Namespace, work: () => Promise<void>): void {
  before(async () => {
    try {
      await work();
    } catch (error) {
      throw new Error(`The set-up failed. See ${await dumpDiagnostics(namespace, 'set-up')}`, { cause: error });
    }
  });
}
