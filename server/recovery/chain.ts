/**
 * Decides which files make up the AOF, from the manifest and from what lies beside it.
 *
 * It rests on the order of a rewrite. The engine creates the next increment, lists it, and only then writes to it. It
 * renames the new base in, lists it with the old files as history, deletes the old increments and then the old base,
 * and last drops their lines. So the live increments are numbered without a gap, and a folder with one base holds no
 * increment that this base already covers.
 */
import type { Manifest, ManifestEntry } from '../formats/aof/manifest.ts';
import { AOF_NAME, incrementNameOf, incrementSeq } from '../volume/layout.ts';
import type { AofFolder, StoredFile } from './folder.ts';

export interface Link extends ManifestEntry {
  readonly role: 'base' | 'increment';
  /** Undefined if the file is missing. */
  readonly file: StoredFile | undefined;
}

export interface Chain {
  /** In the order of replay. */
  readonly links: readonly Link[];
  readonly history: readonly ManifestEntry[];
  /** What is wrong with the manifest, to follow its name in a sentence. */
  readonly manifestFault?: { readonly problem: string; readonly offset?: number };
  /** Files that may hold writes but have no certain place. If there are any, `links` is only the certain prefix. */
  readonly unplaced: readonly Link[];
  /** Increments that the base covers. */
  readonly superseded: readonly Link[];
  /** What a killed rewrite left, and which holds nothing that `links` lacks. */
  readonly leftovers: readonly Link[];
}

const NOTHING_ELSE = { history: [], unplaced: [], superseded: [], leftovers: [] } as const;

function baseSeq(name: string): number | undefined {
  if (name === AOF_NAME) return 1;
  const seq = /^appendonly\.aof\.([1-9]\d{0,14})\.base\.(?:rdb|aof)$/.exec(name)?.[1];
  return seq === undefined ? undefined : Number(seq);
}

export function resolveChain(folder: AofFolder): Chain {
  const { manifest: reading, legacy } = folder;
  if (reading?.kind === 'valid') return followManifest(folder, reading.manifest);
  const { bases, increments } = findUnlisted(folder, []);
  if (reading === undefined && legacy !== undefined && bases.length + increments.length === 0) {
    return { ...NOTHING_ELSE, links: [{ name: AOF_NAME, seq: 1, role: 'base', file: legacy }] };
  }
  return inferChain(bases, increments, reading ?? { problem: 'is missing' });
}

/** Without a manifest, only one base with increments of its own leaves no doubt. */
function inferChain(bases: readonly Link[], increments: readonly Link[], manifestFault: Chain['manifestFault']): Chain {
  const base = bases.at(-1);
  if (base === undefined) return { ...NOTHING_ELSE, manifestFault, links: [], unplaced: increments };
  if (bases.length === 1 && increments.length > 0 && increments.every(({ seq }) => seq >= base.seq)) {
    return { ...NOTHING_ELSE, manifestFault, links: [base, ...markGaps(increments)] };
  }
  const unplaced = [...bases.slice(0, -1), ...increments];
  // The engine gives every base an increment, so one without has lost it.
  return {
    ...NOTHING_ELSE,
    manifestFault,
    unplaced,
    links: unplaced.length > 0 ? [base] : [base, absentIncrement(base.seq)],
  };
}

function followManifest(folder: AofFolder, manifest: Manifest): Chain {
  const { base, history, increments } = manifest;
  const listed = increments.map((entry) => linkTo(folder, entry, 'increment'));
  const unlisted = findUnlisted(folder, [...(base === undefined ? [] : [base]), ...history, ...increments]);
  if (base === undefined) {
    // A log that was made by hand may start from nothing. One that the engine made always has a base.
    if (unlisted.bases.length + unlisted.increments.length === 0 && listed[0]?.seq === 1) {
      return { ...NOTHING_ELSE, history, links: markGaps(listed) };
    }
    const all = [...listed, ...unlisted.increments].toSorted(bySeq);
    return { ...inferChain(unlisted.bases, all, { problem: 'lists no base' }), history };
  }

  // The engine lists the old single file before it moves it into the folder.
  const isMoving = base.name === AOF_NAME && increments.length === 0 && !folder.files.has(AOF_NAME);
  const first: Link = isMoving ? { ...base, role: 'base', file: folder.legacy } : linkTo(folder, base, 'base');
  return { ...placeUnlisted(first, listed, unlisted), history };
}

function placeUnlisted(base: Link, listed: readonly Link[], unlisted: Unlisted): Omit<Chain, 'history'> {
  const firstSeq = listed[0]?.seq ?? 0;
  const lastSeq = Math.max(listed.at(-1)?.seq ?? 0, unlisted.increments.findLast(holdsBytes)?.seq ?? 0);
  const earlier = unlisted.increments.filter((link) => link.seq < firstSeq && holdsBytes(link));
  const dropped = unlisted.increments.filter(({ seq }) => seq > firstSeq && seq <= lastSeq);
  const empty = unlisted.increments.filter((link) => !earlier.includes(link) && !dropped.includes(link));
  const manifestFault = { problem: `does not list ${[...earlier, ...dropped].map(({ name }) => name).join(', ')}` };
  const everything = [...unlisted.bases, ...listed, ...unlisted.increments];

  const hasOlderBase = unlisted.bases.some(({ seq }) => seq < base.seq);
  // A failed rewrite adds an increment and no base, so increments never fall behind the base in their numbers.
  if (!hasOlderBase && earlier.some(({ seq }) => seq >= base.seq || firstSeq < base.seq)) {
    return { ...NOTHING_ELSE, manifestFault, links: [base], unplaced: everything };
  }
  // Beside another base, an unlisted increment may continue either of them.
  if (dropped.length > 0 && (unlisted.bases.length > 0 || dropped.some(({ seq }) => seq < base.seq))) {
    const certain = listed.filter(({ seq }) => dropped.every((link) => seq < link.seq));
    const unplaced = everything.filter((link) => !certain.includes(link));
    return { ...NOTHING_ELSE, manifestFault, links: [base, ...markGaps(certain)], unplaced };
  }
  return {
    links: [base, ...markGaps([...listed, ...dropped].toSorted(bySeq))],
    manifestFault: dropped.length > 0 ? manifestFault : undefined,
    unplaced: [],
    superseded: earlier,
    leftovers: [...empty, ...unlisted.bases],
  };
}

interface Unlisted {
  readonly bases: readonly Link[];
  readonly increments: readonly Link[];
}

function findUnlisted(folder: AofFolder, listed: readonly ManifestEntry[]): Unlisted {
  const names = new Set(folder.files.keys()).difference(new Set(listed.map(({ name }) => name)));
  const find = (role: Link['role'], seqOf: (name: string) => number | undefined): Link[] =>
    [...names]
      .flatMap((name) => {
        const seq = seqOf(name);
        return seq === undefined ? [] : [linkTo(folder, { name, seq }, role)];
      })
      .toSorted(bySeq);
  return { bases: find('base', baseSeq), increments: find('increment', incrementSeq) };
}

/** Puts a missing file at the start of each gap in the numbers. */
function markGaps(increments: readonly Link[]): Link[] {
  return increments.flatMap((link, index) => {
    const expected = (increments[index - 1]?.seq ?? link.seq - 1) + 1;
    return link.seq > expected ? [absentIncrement(expected), link] : [link];
  });
}

export function absentIncrement(seq: number): Link {
  return { name: incrementNameOf(seq), seq, role: 'increment', file: undefined };
}

function linkTo(folder: AofFolder, entry: ManifestEntry, role: Link['role']): Link {
  return { ...entry, role, file: folder.files.get(entry.name) };
}

function holdsBytes({ file }: Link): boolean {
  return file !== undefined && file.size > 0;
}

function bySeq(a: ManifestEntry, b: ManifestEntry): number {
  return a.seq - b.seq;
}

export function manifestOf(links: readonly Link[], history: readonly ManifestEntry[]): Manifest {
  const base = links.find(({ role }) => role === 'base');
  return { base, history, increments: links.filter(({ role }) => role === 'increment') };
}

/** A base that a rewrite made lists the keys in no order of time, so no part of it is a state that ever existed. */
export function isLog({ role, name }: Link): boolean {
  return role === 'increment' || name === AOF_NAME;
}
