import { closeSync, openSync, rmSync, statSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './run.ts';

const IMAGES = '/var/lab/disks';
/** Empty at each boot, so a link never points at another disk's device. */
const DEVICES = '/dev/lab';

export function devicePath(name: string): string {
  return join(DEVICES, name);
}

/**
 * Sparse files on loop devices. Each is held open and marked to detach on its last close, so a node that dies leaves no
 * device behind on the machine.
 */
export class Disks {
  readonly #held = new Map<string, number>();

  /** Creates, attaches or grows a disk. It never shrinks one. */
  ensure(name: string, bytes: number): void {
    const image = join(IMAGES, name);
    writeFileSync(image, '', { flag: 'a', mode: 0o600 });
    const grows = statSync(image).size < bytes;
    if (grows) truncateSync(image, bytes);
    if (!this.#held.has(name)) this.#attach(name, image);
    if (grows) run('losetup', '--set-capacity', devicePath(name));
  }

  #attach(name: string, image: string): void {
    const device = run('losetup', '--find', '--show', '--nooverlap', image);
    this.#held.set(name, openSync(device, 'r'));
    rmSync(devicePath(name), { force: true });
    symlinkSync(device, devicePath(name));
    // The kernel defers this while the device is open.
    run('losetup', '--detach', device);
  }

  remove(name: string): void {
    const held = this.#held.get(name);
    if (held !== undefined) closeSync(held);
    this.#held.delete(name);
    for (const path of [devicePath(name), join(IMAGES, name)]) rmSync(path, { force: true });
  }
}
