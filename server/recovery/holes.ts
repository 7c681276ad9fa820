import { FileSource } from '../io/byte-source.ts';
import { unlessMissing } from '../io/files.ts';
import type { Layout } from '../volume/layout.ts';
import { resolveChain } from './chain.ts';
import { readAofFolder } from './folder.ts';
import { inspectLog } from './inspect.ts';

/**
 * Whether recovery after a write error would restore every command of the AOF. It only reads. The engine may be running,
 * but a write or rewrite that is under way can make the answer false.
 *
 * A second failed write on a file with a hole makes the engine cut off as many real bytes as the hole is long. Where
 * that cut falls between two commands, or inside the hole, the file alone does not show it. `writtenBytes`, the
 * engine's `aof_current_size` while writes are held, does.
 */
export async function hasOnlyHoles(layout: Layout, writtenBytes = 0): Promise<boolean> {
  const { links, manifestFault } = resolveChain(await readAofFolder(layout));
  if (manifestFault !== undefined) return false;
  let bytes = 0;
  for (const { file, role } of links) {
    await using source = file && (await unlessMissing(FileSource.open(file.path)));
    if (source === undefined) return false;
    bytes += source.size;
    if (role === 'base') continue;
    const { end, hole } = await inspectLog(source, { from: 0, mayHaveHole: true });
    if (end < source.size) return false;
    if (hole !== undefined) bytes -= hole.end - hole.start;
  }
  return bytes >= writtenBytes;
}
