/** The repairs that give up writes, and so are made only under `onCorruption: Truncate`. */
import { stat, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { formatManifest } from '../formats/aof/manifest.ts';
import { remove, replaceFile, unlessMissing } from '../io/files.ts';
import type { Layout } from '../volume/layout.ts';
import { absentIncrement, manifestOf, type Link } from './chain.ts';
import { keepRest, keepWhole, replaceWithPrefix, resize } from './cut.ts';
import { sealedSizeOf, type InspectedLink, type UsableAof } from './diagnosis.ts';
import { findFile, type StoredFile } from './folder.ts';
import { describeDamage, describeRisk, describeSnapshot } from './halts.ts';
import type { Damage } from './inspect.ts';
import { fingerprint, shorteningKey } from './lossless-repair.ts';
import { moveInto, openEntry, prune } from './quarantine.ts';
import type { RecoveryRequest } from './request.ts';

const LABEL = 'damaged';
/** One start can find two faults in turn, and the second entry must not push out what the first has kept. */
const GRACE_MS = 24 * 60 * 60 * 1000;

/**
 * Cuts the AOF back to its unbroken prefix. The step that ends the damage comes last, so that an interrupted run is
 * made again, and no later file ever follows a shortened one.
 */
export async function truncateAof(request: RecoveryRequest, aof: UsableAof, damage: Damage): Promise<void> {
  const { layout, record } = request;
  const last = aof.kept.at(-1);
  if (last === undefined) throw new Error('An AOF with no unbroken prefix cannot be truncated.');
  const isCut = last.end < last.file.size;
  const manifest = await findFile(layout.manifest);
  const changedLast = isCut ? last.file : (manifest ?? last.file);
  const occasion = `truncate:${fingerprint(changedLast)}:${last.end}`;
  const entry = await openEntry(layout, LABEL, occasion);

  const keepsWhole = isCut && last.fault !== undefined && (await hasRoomForPrefix(layout, last));
  const linked = aof.kept.filter((link) => (link === last && isCut ? keepsWhole : staysAsItIs(link, last)));
  const discarded = [...aof.dropped, ...aof.chain.superseded, ...aof.chain.leftovers];
  for (const file of [manifest, ...[...linked, ...discarded].map((link) => link.file)]) {
    if (file !== undefined) await keepWhole(entry, file.path);
  }
  if (isCut && !keepsWhole) await keepRest(entry, last.file.path, last.end);

  const sealedSize = sealedSizeOf(request, last) ?? 0;
  await record({
    key: last.end < sealedSize ? shorteningKey(last.name, sealedSize, last.end) : occasion,
    bytes: damage.atRisk.bytes,
    reason: 'AofTruncated',
    message:
      `${describeDamage(damage)} As onCorruption is Truncate, the AOF now ends at offset ${last.end} of ` +
      `${last.name}, and all later writes are lost. What was taken out, ${describeRisk(damage)}, is kept in ${entry}.`,
  });

  // In this order, what is left at any point cannot pass for another AOF.
  for (const { path } of filesOf(discarded, 'increment')) await remove(path);
  if (last.file.path !== layout.legacyAof) await listOnlyPrefix(layout, aof, last);
  for (const { path } of filesOf(discarded, 'base')) await remove(path);
  if (isCut) await (keepsWhole ? replaceWithPrefix : resize)(last.file.path, last.end);
  await prune(layout, entry, GRACE_MS);
}

/** Keeping the original whole costs a copy of the prefix. Keeping only what is cut costs a copy of the rest. */
async function hasRoomForPrefix(layout: Layout, { end, file }: InspectedLink): Promise<boolean> {
  const { bavail, bsize } = await statfs(layout.root);
  return end <= Math.max(file.size - end, (bavail * bsize) / 2);
}

/** A file that will still be written to cannot share its bytes with the quarantine. */
function staysAsItIs(link: InspectedLink, last: InspectedLink): boolean {
  return link.end === link.file.size && link.hole === undefined && (link !== last || link.role === 'base');
}

/** The latest first. */
function filesOf(links: readonly Link[], role: Link['role']): StoredFile[] {
  return links
    .filter((link) => link.role === role)
    .toSorted((a, b) => b.seq - a.seq)
    .flatMap(({ file }) => file ?? []);
}

async function listOnlyPrefix(layout: Layout, { chain, kept, dropped }: UsableAof, last: Link): Promise<void> {
  const links: Link[] = [...kept];
  if (last.role === 'base') {
    // Left to itself the engine would number the next increment 1, behind the base.
    const taken = [last, ...dropped, ...chain.history].map(({ seq }) => seq);
    const increment = absentIncrement(Math.max(...taken));
    await replaceFile(join(layout.aofDir, increment.name), '');
    links.push(increment);
  }
  const history = chain.history.filter(({ name }) => links.every((link) => link.name !== name));
  await replaceFile(layout.manifest, formatManifest(manifestOf(links, history)));
}

/** Sets aside a source of which nothing can be loaded. The engine then starts from `snapshot`, or empty. */
export async function abandonSource(
  { layout, record, source }: RecoveryRequest,
  damage: Damage,
  snapshot: StoredFile | undefined,
): Promise<void> {
  // With the folder gone first, an old single file that the engine had been ignoring would pass for the AOF.
  const aofPaths = source === 'aof' ? [layout.legacyAof, layout.aofDir] : [];
  const paths = [...aofPaths, ...(snapshot === undefined ? [layout.snapshot] : [])];
  const found = await Promise.all(paths.map((path) => unlessMissing(stat(path))));
  const remains = found.findLast((stats) => stats !== undefined);
  // An entry with nothing in it could push out the one that holds the files.
  const entry = remains && (await openEntry(layout, LABEL, `abandon:${remains.mtimeMs}`));
  const kept = entry === undefined ? '' : ` What was left is kept in ${entry}.`;
  const outcome =
    snapshot === undefined
      ? 'the instance starts EMPTY, with no valid snapshot to fall back on: all its data is lost'
      : `the instance starts from ${describeSnapshot(snapshot)}: all later writes are lost`;
  await record({
    key: `abandon:${source}:${snapshot?.modified}`,
    bytes: damage.atRisk.bytes,
    reason: snapshot === undefined ? 'StartedEmpty' : 'StartedFromSnapshot',
    message: `${describeDamage(damage)} As onCorruption is Truncate, ${outcome}.${kept}`,
  });
  if (entry === undefined) return;
  await moveInto(entry, paths);
  await prune(layout, entry, GRACE_MS);
}
