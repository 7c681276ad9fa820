/** What is said of data whose listpacks another release laid out: see formats/rdb/listpack.ts. */
import { describeRelease, type EngineRelease } from '../../protocol/engine.ts';
import { isOtherRelease } from '../engine/deep-validation.ts';
import type { Halt } from './request.ts';

interface Releases {
  readonly engine: EngineRelease;
  readonly writer?: EngineRelease;
}

const SEE_DOCS = 'docs/versions.md says how to move such data to another release.';

function nameOfWriter({ engine, writer }: Releases): string {
  return writer && isOtherRelease(writer, engine) ? describeRelease(writer) : 'the release that wrote it';
}

function describeLayout(subject: string, releases: Releases): string {
  return (
    `${subject} holds an entry that ${describeRelease(releases.engine)} would crash on, such as a stream value of ` +
    `exactly 16,378 bytes: ${nameOfWriter(releases)} lays it out differently.`
  );
}

/** `subject` starts the sentence, such as a file's path. */
export function otherLayoutHalt(subject: string, releases: Releases): Halt {
  const cause = describeLayout(subject, releases);
  const next = `Set spec.version, spec.engine or spec.image back to ${nameOfWriter(releases)}, and all the data loads.`;
  return { reason: 'IncompatibleFormat', cause, message: `${cause} Nothing is lost. ${next} ${SEE_DOCS}` };
}

/** For data that is to be restored, imported or copied. */
export function otherLayoutRefusal(subject: string, releases: Releases): string {
  const next = `Use an instance whose spec.engine and spec.version run ${nameOfWriter(releases)}.`;
  return `${describeLayout(subject, releases)} ${next} ${SEE_DOCS}`;
}
