import { lstat, open, rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { messageOf } from '../../operator/kube/api-error.ts';

/** Refuses early what `save` would fail on, or should not do. `force` is absent for a command that has no such flag. */
export async function checkDestination(path: string, force?: boolean): Promise<void> {
  if (path === '-') {
    if (process.stdout.isTTY) throw new Error('The output is a terminal. Name a file, or pipe it.');
    return;
  }
  const existing = await lstat(path).catch(() => undefined);
  if (existing && !existing.isFile()) {
    throw new Error(`${path} is not a plain file. Name one, or - for standard output.`);
  }
  if (!existing || force) return;
  const orForce = force === undefined ? '' : ', or pass --force to replace it';
  throw new Error(`${path} exists. Name another file${orForce}.`);
}

/** The file appears only once the stream has ended well and is on the disk. Only its owner may read it. */
export async function save(path: string, content: () => AsyncIterable<Buffer>): Promise<void> {
  if (path === '-') return pipeline(content(), process.stdout, { end: false });
  const partial = `${path}.${process.pid}.partial`;
  const file = await open(partial, 'wx', 0o600).catch((error: unknown) => {
    throw new Error(`Cannot write ${path}: ${messageOf(error)}`);
  });
  try {
    await pipeline(content(), file.createWriteStream({ flush: true }));
    await rename(partial, path);
  } finally {
    await file.close();
    await rm(partial, { force: true });
  }
}
