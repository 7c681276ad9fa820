/** The repairs that give up no whole command, and so are made under either policy. */
import { join } from 'node:path';
import { formatManifest } from '../formats/aof/manifest.ts';
import { remove, replaceFile } from '../io/files.ts';
import { incrementSeq } from '../volume/layout.ts';
import { manifestOf, type Chain, type Link } from './chain.ts';
import { keepRest, keepWhole, resize } from './cut.ts';
import { sealedSizeOf, type InspectedLink, type UsableAof } from './diagnosis.ts';
import { findFile, type StoredFile } from './folder.ts';
import type { Hole } from './inspect.ts';
import { openEntry, prune, setAside } from './quarantine.ts';
import type { RecoveryRequest } from './request.ts';
import { spliceOut } from './splice.ts';

/** Names a file in one state. It holds until the last step of a repair changes the file. */
export function fingerprint({ path, size, modified }: StoredFile): string {
  return `${path}:${size}:${modified}`;
}

/** A file that a repair has cut is shorter than its sealed size. The same key keeps that from counting again. */
export function shorteningKey(name: string, sealedSize: number, size: number): string {
  return `shortened:${name}:${sealedSize}:${size}`;
}

export function needsLosslessRepair({ chain, kept }: UsableAof): boolean {
  return chain.manifestFault !== undefined || kept.some(({ end, file, hole }) => end < file.size || hole !== undefined);
}

/** Expects an AOF without damage. */
export async function repairLosslessly(request: RecoveryRequest, { chain, kept }: UsableAof): Promise<void> {
  await clearLeftovers(request, chain);
  if (chain.manifestFault !== undefined) await rebuildManifest(request, chain, chain.manifestFault.problem);
  for (const link of kept) {
    await cutTail(request, link);
    if (link.hole !== undefined) await closeHole(request, link.file.path, link.hole);
  }
  await reportVanishedFiles(request, kept);
}

function pathsOf(links: readonly Link[]): string[] {
  return links.flatMap(({ file }) => (file === undefined ? [] : [file.path]));
}

async function clearLeftovers({ layout }: RecoveryRequest, chain: Chain): Promise<void> {
  // The increments go first, because an old base beside them is what shows that they are superseded.
  await setAside(layout, 'superseded', pathsOf(chain.superseded));
  for (const path of pathsOf(chain.leftovers)) await remove(path);
}

async function rebuildManifest({ layout, record }: RecoveryRequest, chain: Chain, problem: string): Promise<void> {
  const old = await findFile(layout.manifest);
  const files = [old, ...chain.links.map(({ file }) => file)].filter((file) => file !== undefined);
  const key = `manifest:${files.map(fingerprint).at(0)}:${files.map(fingerprint).at(-1)}`;
  if (old !== undefined) {
    const entry = await openEntry(layout, 'manifest', key);
    await keepWhole(entry, old.path);
    await prune(layout, entry);
  }
  await record({
    key,
    bytes: 0,
    reason: 'ManifestRebuilt',
    message:
      `${layout.manifest} ${problem}. It was rebuilt from the ${chain.links.length} files beside it, ` +
      'which fit together in only one way. No write was lost. Find out what changed the volume.',
  });
  await replaceFile(layout.manifest, formatManifest(manifestOf(chain.links, chain.history)));
}

async function cutTail(request: RecoveryRequest, link: InspectedLink): Promise<void> {
  const { layout, record } = request;
  const { file, end } = link;
  const bytes = file.size - end;
  let cut = '';
  if (bytes > 0) {
    const entry = await openEntry(layout, 'tail', fingerprint(file));
    const copy = await keepRest(entry, file.path, end);
    await prune(layout, entry);
    cut = `The ${bytes} bytes from offset ${end} on were cut, and are kept in ${copy}. `;
  }

  const sealedSize = sealedSizeOf(request, link) ?? 0;
  if (end < sealedSize) {
    await record({
      key: shorteningKey(link.name, sealedSize, end),
      bytes: Math.max(bytes, sealedSize - end),
      reason: 'AofShortened',
      message:
        `${file.path} had ${sealedSize} bytes at the last clean shutdown, and only the first ${end} are still complete ` +
        `commands: the last ${sealedSize - end} bytes of writes are lost. ${cut}Find out what changed the volume.`,
    });
  } else if (bytes > 0) {
    await record({
      key: `tail:${fingerprint(file)}`,
      bytes,
      reason: 'TornTailRepaired',
      message: `${file.path} ended in an unfinished write. ${cut}Every complete write was kept.`,
    });
  }
  if (bytes > 0) await resize(file.path, end);
}

async function closeHole({ record }: RecoveryRequest, path: string, hole: Hole): Promise<void> {
  const bytes = hole.end - hole.start;
  await record({
    key: `hole:${path}:${hole.start}:${hole.end}`,
    bytes,
    reason: 'HoleRemoved',
    message:
      `A failed write had left ${bytes} NULs between two commands of ${path}, at offset ${hole.start}. ` +
      'They were taken out, and every command was kept.',
  });
  await spliceOut(path, hole);
}

/** A last increment that went together with its line in the manifest leaves no trace but its sealed size. */
async function reportVanishedFiles(request: RecoveryRequest, kept: readonly InspectedLink[]): Promise<void> {
  const { layout, record, sealedSizes = {} } = request;
  if (!kept.every(({ name, file }) => name in sealedSizes && file.path !== layout.legacyAof)) return;
  const lastSeq = kept.findLast(({ role }) => role === 'increment')?.seq ?? 0;
  for (const [name, size] of Object.entries(sealedSizes)) {
    if (size === 0 || (incrementSeq(name) ?? 0) <= lastSeq) continue;
    await record({
      key: shorteningKey(name, size, 0),
      bytes: size,
      reason: 'AofShortened',
      message:
        `${join(layout.aofDir, name)} had ${size} bytes at the last clean shutdown, and is no longer part of the AOF: ` +
        'its writes are lost. Find out what changed the volume.',
    });
  }
}
