/** Asks the engine, before a full sync, whether it reads what it would be sent. */
import { describeRelease, type EngineBinary, type EngineRelease } from '../../../protocol/engine.ts';
import { newestFormats, readsFormat } from '../../engine/abilities.ts';
import { isOtherRelease } from '../../engine/deep-validation.ts';
import { parseRdbHeader, type RdbFormat } from '../../formats/rdb/header.ts';
import { formatWrittenBy, refusesFormat } from '../../recovery/compatibility.ts';

const ASK_TIMEOUT_MS = 10_000;

export interface Sender {
  readonly engine: EngineRelease;
  /** The header that it writes. Only a member says, and not one with an earlier manager. */
  readonly format?: string;
}

export class FormatCheck {
  readonly #engine: EngineBinary;
  /** By header. A replica that is refused asks several times a second. */
  readonly #verdicts = new Map<string, boolean>();

  constructor(engine: EngineBinary) {
    this.#engine = engine;
  }

  /** The sender's format, if the engine cannot read it. */
  async unreadableFormatOf(sender: Sender): Promise<RdbFormat | undefined> {
    const engine = this.#engine;
    if (!isOtherRelease(sender.engine, engine)) return undefined;
    const format = parseRdbHeader(sender.format ?? '') ?? formatWrittenBy(sender.engine);
    if (format === undefined) return undefined;
    const reads =
      this.#verdicts.get(format.header) ??
      (await readsFormat({ engine, signal: AbortSignal.timeout(ASK_TIMEOUT_MS) }, format).catch(() => undefined));
    // A checker that cannot run must not keep a replica from its primary.
    if (reads === undefined) return refusesFormat(engine, format) ? format : undefined;
    this.#verdicts.set(format.header, reads);
    return reads ? undefined : format;
  }

  /** The engine drops its own data before it finds that it cannot read what it was sent. */
  async requireReadable(primary: Sender): Promise<void> {
    if ((await this.unreadableFormatOf(primary)) === undefined) return;
    throw new Error(
      `${describeRelease(this.#engine)} cannot read the data of the primary, which runs ${describeRelease(primary.engine)}. ` +
        'Nothing was copied. Set spec.engine, spec.version or spec.image back.',
    );
  }
}

/** The header of what this engine sends to a replica. Undefined if its checker does not say. */
export async function formatSentBy(engine: EngineBinary): Promise<string | undefined> {
  const formats = await newestFormats({ engine, signal: AbortSignal.timeout(ASK_TIMEOUT_MS) }).catch(() => []);
  return formats.at(-1)?.header;
}
