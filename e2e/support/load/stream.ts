import assert from 'node:assert/strict';
import { eventually } from '../eventually.ts';
import type { Instance } from '../instance.ts';
import { docker, type RunOptions } from '../kubectl.ts';

export type Run = (command: readonly string[], options: RunOptions) => Promise<string>;

/**
 * Runs long programs in a pod's first container, by way of its node. They outlast a cut or the API server's absence,
 * and the stream of `kubectl exec` ends for good when a single ping is late.
 */
export function throughNode({ namespace }: Instance, pod: string): Promise<Run> {
  return eventually(`${pod} to run`, async (): Promise<Run> => {
    const { spec, status } = await namespace.get('pod', pod);
    const id = status?.containerStatuses?.[0]?.containerID?.replace(/^.*\/\//, '');
    const node = spec?.nodeName;
    assert.ok(id && node);
    const exec = ['exec', '-i', node, 'crictl', '--timeout=2m', 'exec', '-i', id];
    return (command, options) => docker([...exec, ...command], options);
  });
}
