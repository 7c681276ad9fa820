/** Which release line an instance runs, which one its spec asks for, and their images. */
import { compareLines, FIRST_LINES, isNamedBy, lineOfRelease, spellLine, type Engine } from '../../crds/lines.ts';
import { GROUP } from '../../crds/names.ts';
import { parseRelease } from '../../protocol/engine.ts';
import type { InstanceDefaults } from './defaults.ts';
import type { PersistentKV } from './persistentkv.ts';

/** Such as `valkey-9.1`. On a claim, it outlives the instance. */
export const LINE_ANNOTATION = `${GROUP}/line`;

export type LineDefaults = Pick<InstanceDefaults, 'images' | 'lineImages' | 'initialLine'>;

function imagesOf({ images, lineImages }: LineDefaults, engine: Engine): Readonly<Record<string, string>> {
  return { ...lineImages?.[engine], [FIRST_LINES[engine]]: images[engine] };
}

/** Those that this installation has an image for, oldest first. */
export function availableLines(defaults: LineDefaults, engine: Engine): string[] {
  return Object.keys(imagesOf(defaults, engine)).toSorted(compareLines);
}

export function imageOfLine(defaults: LineDefaults, engine: Engine, line: string): string | undefined {
  return imagesOf(defaults, engine)[line];
}

/** It follows the status, never the spec: a line is on record before any pod or Job runs it. */
export function lineOf({ spec: { engine }, status }: PersistentKV, defaults: LineDefaults): string {
  return status?.lines?.[engine]?.version ?? defaults.initialLine ?? FIRST_LINES[engine];
}

/** Undefined if no image fits `spec.version`. A major version alone moves no instance that is already on it. */
export function wantedLineOf({ spec }: PersistentKV, defaults: LineDefaults, current: string): string | undefined {
  const { engine, version, image } = spec;
  if (image !== undefined || version === undefined || isNamedBy(version, current)) return current;
  return availableLines(defaults, engine).findLast((line) => isNamedBy(version, line));
}

/** `writer` is as a backup's status names it. Undefined if that is another engine. */
export function lineOfWriter(writer: string | undefined, engine: Engine): string | undefined {
  const release = parseRelease(writer ?? '');
  return release?.name === engine ? lineOfRelease(release.version) : undefined;
}

export function isFromLaterLine(writer: string | undefined, engine: Engine, line: string | undefined): boolean {
  const written = lineOfWriter(writer, engine);
  return written !== undefined && line !== undefined && compareLines(written, line) > 0;
}

/** The chart's image for the instance's line, if it has one. No text of a user's reaches it. */
export function defaultImageOf(instance: PersistentKV, defaults: LineDefaults): string | undefined {
  const { engine, image } = instance.spec;
  return image === undefined ? imageOfLine(defaults, engine, lineOf(instance, defaults)) : undefined;
}

export function serverImageOf(instance: PersistentKV, defaults: LineDefaults): string {
  const { engine, image } = instance.spec;
  return (
    image ?? defaultImageOf(instance, defaults) ?? instance.status?.lines?.[engine]?.image ?? defaults.images[engine]
  );
}

export function lineAnnotationOf(instance: PersistentKV, defaults: LineDefaults): Record<string, string> {
  return { [LINE_ANNOTATION]: spellLine({ engine: instance.spec.engine, line: lineOf(instance, defaults) }) };
}

/** None on the first lines, or their pods would differ from those of the first release. */
export function podLineAnnotationOf(
  instance: PersistentKV,
  defaults: LineDefaults,
): Record<string, string> | undefined {
  const { engine, image } = instance.spec;
  const isUnmarked = image !== undefined || lineOf(instance, defaults) === FIRST_LINES[engine];
  return isUnmarked ? undefined : lineAnnotationOf(instance, defaults);
}
