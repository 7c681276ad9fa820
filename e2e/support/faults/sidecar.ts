import assert from 'node:assert/strict';
import { images } from '../cluster.ts';
import { eventually } from '../eventually.ts';
import { kubectl } from '../kubectl.ts';
import type { Namespace } from '../namespace.ts';

const SIDECAR = `Object.spec.containers{
  name: "mesh",
  image: "${images.valkey}",
  command: ["sh", "-c", "trap exit TERM; sleep infinity & wait"]
}`;

/** Gives each backup pod of the namespace a container that never exits, as a mesh does. Returns the way to stop. */
export async function injectSidecars(namespace: Namespace): Promise<() => Promise<unknown>> {
  const common = { apiVersion: 'admissionregistration.k8s.io/v1', metadata: { name: namespace.name } };
  const labels = { 'app.kubernetes.io/component': 'backup' };
  const expression = `[JSONPatch{op: "add", path: "/spec/containers/-", value: ${SIDECAR}}]`;
  const spec = {
    matchConstraints: {
      namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace.name } },
      objectSelector: { matchLabels: labels },
      resourceRules: [{ apiGroups: [''], apiVersions: ['v1'], operations: ['CREATE'], resources: ['pods'] }],
    },
    reinvocationPolicy: 'Never',
    mutations: [{ patchType: 'JSONPatch', jsonPatch: { expression } }],
  };
  const items = [
    { ...common, kind: 'MutatingAdmissionPolicy', spec },
    { ...common, kind: 'MutatingAdmissionPolicyBinding', spec: { policyName: namespace.name } },
  ];
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
  await kubectl(['apply', '--filename=-'], { input });
  const probe = ['run', 'probe', '--image=none', '--labels=app.kubernetes.io/component=backup', '--dry-run=server'];
  await eventually('the sidecar to be injected', async () => {
    assert.match(await namespace.kubectl([...probe, '--output=jsonpath={.spec.containers[*].name}']), /mesh/);
  });
  return () => kubectl(['delete', '--filename=-', '--ignore-not-found'], { input });
}
