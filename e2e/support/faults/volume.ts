/** Faults of the lab's disks. A test that uses them takes the options NEEDS_DISKS. */
import assert from 'node:assert/strict';
import { eventually } from '../eventually.ts';
import type { Instance } from '../instance.ts';
import { onNode } from '../kubectl.ts';
import { nodeOf } from './node.ts';

const FILLER = 'filler';

interface Disk {
  readonly node: string;
  readonly device: string;
  /** Where the node has it mounted. */
  readonly mount: string;
}

/** Found by its device, so that no fault can land on another file system. */
export async function diskOf(instance: Instance): Promise<Disk> {
  const node = await nodeOf(instance);
  const volume = (await instance.namespace.get('pvc', instance.claimName)).spec?.volumeName;
  assert.ok(volume, `${instance.claimName} is not bound`);
  const device = await onNode(node, ['realpath', '--canonicalize-existing', `/dev/lab/${volume}`]);
  const mount = await onNode(node, ['findmnt', '--noheadings', '--first-only', '--output=TARGET', '--source', device]);
  return { node, device, mount };
}

/** Takes every free byte of the volume. Returns the function that gives them back. */
export async function fillVolume(instance: Instance): Promise<() => Promise<void>> {
  const { node, mount } = await diskOf(instance);
  const filler = `${mount}/${FILLER}`;
  // A large write is refused while a few blocks are still free.
  for (const size of ['1M', '1K']) {
    const fill = ['dd', 'if=/dev/zero', `of=${filler}`, `bs=${size}`, 'oflag=append', 'conv=notrunc,fsync'];
    await assert.rejects(onNode(node, fill), /No space left/);
  }
  return async () => {
    await onNode(node, ['rm', filler]);
    await onNode(node, ['sync', '--file-system', mount]);
  };
}

/** Drops all that has not reached the device, and has the operator start a new pod. It does not wait for that. */
export async function cutPower(instance: Instance): Promise<void> {
  const { node, device, mount } = await diskOf(instance);
  await onNode(node, ['xfs_io', '-x', '-c', 'shutdown', mount]);
  // The kubelet unmounts the dead file system only once no pod wants it.
  const unmounted = async (): Promise<void> => {
    assert.ok(!(await onNode(node, ['findmnt', '--noheadings', '--output=SOURCE'])).split(/\s+/).includes(device));
  };
  await instance.whileStopped(() => eventually(`${device} to be unmounted`, unmounted), { graceSeconds: 1 });
}
