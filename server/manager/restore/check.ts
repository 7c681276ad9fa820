import { describeRelease } from '../../../protocol/engine.ts';
import { readsFormat } from '../../engine/abilities.ts';
import { isOtherRelease } from '../../engine/deep-validation.ts';
import { conversionAdviceFor } from '../../formats/convert/target.ts';
import { checkRdb } from '../../formats/rdb/checker.ts';
import { startsWithWholeRdb, verifyChecksum } from '../../formats/rdb/checksum.ts';
import { readRdbFormat, readUnknownSignature } from '../../formats/rdb/header.ts';
import { FileSource, pieces } from '../../io/byte-source.ts';
import { unknownSignatureRefusal, writersOf } from '../../recovery/compatibility.ts';
import { diagnoseAof, diagnoseSnapshot } from '../../recovery/diagnosis.ts';
import { otherLayoutRefusal } from '../../recovery/layout.ts';
import { needsLosslessRepair } from '../../recovery/lossless-repair.ts';
import type { RecoveryRequest } from '../../recovery/request.ts';
import type { StagedVerdict } from '../scanner/messages.ts';
import { watchCommands } from './lacking-commands.ts';

const SUBJECT = 'The data to restore';

function refused(message: string): StagedVerdict {
  return { kind: 'refused', message };
}

/** Judges staged data while the engine still serves. It changes nothing. */
export async function checkStaged(request: RecoveryRequest): Promise<StagedVerdict> {
  const { layout, source, engine, writer } = request;
  const path = source === 'rdb' ? layout.snapshot : layout.legacyAof;
  await using file = await FileSource.open(path);
  if (file.size === 0) return refused('The data to restore is an empty file.');
  const format = await readRdbFormat(file);
  if (format !== undefined && !(await readsFormat(request, format))) {
    const origin = writer ? describeRelease(writer) : (writersOf(format) ?? 'a later engine');
    return refused(
      `The data is in format ${format.header}, from ${origin}, which ${describeRelease(engine)} cannot read. ` +
        `Restore it into an instance whose spec.engine and spec.version run ${origin}.${conversionAdviceFor(format, engine)}`,
    );
  }

  // A backup names its writer, was verified when it was made, and has just been checked against its hash.
  const isUsersSnapshot = writer === undefined && source === 'rdb' && format !== undefined;
  if (isUsersSnapshot && (await verifyChecksum(file, format)) === 'invalid') {
    const snapshot = await checkRdb(engine, layout.snapshot, request.signal);
    if (snapshot.kind === 'valid' && snapshot.end < file.size) return { kind: 'isAof' };
    if (snapshot.kind === 'refused' && snapshot.atListpack && (await startsWithWholeRdb(pieces(file, 0, file.size)))) {
      return refused(otherLayoutRefusal(SUBJECT, request));
    }
    return refused('The data to restore does not match its own checksum: it is damaged or cut short.');
  }

  const signature = await readUnknownSignature(file);
  if (signature !== undefined) {
    const check = await checkRdb(engine, path, request.signal);
    if (check.kind !== 'valid') return refused(unknownSignatureRefusal(SUBJECT, signature, engine));
    if (source === 'rdb' && check.end < file.size) return { kind: 'isAof' };
  }

  let highestDatabase = 0;
  const onSelect = (database: number): void => {
    if (database > highestDatabase) highestDatabase = database;
  };
  const { isUnknown, refusal } = await watchCommands(request);
  const depth = { thorough: isOtherRelease(writer, engine), onSelect, isUnknown };
  const diagnosis = await (source === 'rdb' ? diagnoseSnapshot(request, depth) : diagnoseAof(request, depth));
  const lacking = refusal();
  if (lacking !== undefined) return refused(lacking);
  if (diagnosis.kind === 'valid') return { kind: 'loads', needsRepair: false };
  if (diagnosis.kind === 'incompatible') {
    return refused(diagnosis.part === 'layout' ? otherLayoutRefusal(SUBJECT, request) : diagnosis.halt.message);
  }
  if (diagnosis.kind === 'usable' && !diagnosis.damage) {
    return { kind: 'loads', needsRepair: needsLosslessRepair(diagnosis), highestDatabase };
  }
  const { problem, offset } = diagnosis.damage ?? {};
  return refused(`The data to restore ${problem}${offset === undefined ? '' : ` (offset ${offset})`}.`);
}
