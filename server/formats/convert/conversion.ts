/**
 * Converts a dump of Redis 7.4 or later for Valkey, in two passes. The first finds damage and what would be lost, before
 * anything is sent. The second writes the new dump, and reads it back as it goes.
 */
import { LOSS_KINDS, type LossKind } from '../../../crds/loss-kinds.ts';
import { describeRelease, type EngineRelease } from '../../../protocol/engine.ts';
import type { Commit } from '../../../protocol/transfer.ts';
import { Failure } from '../../io/failure.ts';
import type { Chunks } from '../../io/streams/chunks.ts';
import { Crc64, endsWithItsChecksum } from '../rdb/checksum.ts';
import { RdbInput, type Reading } from '../rdb/input.ts';
import type { Layout } from '../rdb/listpack.ts';
import { Malformed } from '../rdb/malformed.ts';
import { RdbOutput } from '../rdb/output.ts';
import { layoutReadBy, type Checker } from './layout.ts';
import type { Loss } from './losses.ts';
import { rewrite } from './rewrite.ts';
import { survey, type Survey } from './survey.ts';
import { targetOf, type Target } from './target.ts';

/** What ends a diskless transfer, and stays in the output of `redis-cli --rdb -`. */
const NOTHING_OR_MARK = /^([0-9a-f]{40})?$/;

export interface ConversionRequest {
  /** Names the dump in messages. */
  readonly label: string;
  /** From the start, each time that it is called. */
  readonly read: () => Chunks;
  readonly engine: EngineRelease;
  /** Few dumps need it. */
  readonly checker: Checker;
  readonly acceptLoss: readonly LossKind[];
  /** How this caller's user accepts those kinds, such as "pass --accept-loss=Arrays". */
  readonly howToAccept: (kinds: readonly LossKind[]) => string;
  readonly now: number;
}

export interface Conversion {
  readonly losses: readonly Loss[];
  /** Sentences for people: what is carried, and what is not. It names no key, since a pod's report is open to all. */
  readonly note: string;
  /** The same, with sample keys. */
  readonly detailedNote: string;
  /** For the instance, which checks them by itself. */
  readonly facts: Pick<Commit, 'highestDatabase' | 'minKeys'>;
  /** The new dump. It ends well only if what was written has the digest of the original. */
  read(): AsyncGenerator<Buffer>;
}

interface Plan {
  readonly target: Target;
  readonly original: Survey;
  readonly layout: Layout | undefined;
}

/** Fails unless the dump is whole, and every kind of loss in it is accepted. */
export async function planConversion(request: ConversionRequest): Promise<Conversion> {
  const { label, engine, acceptLoss } = request;
  const target = targetOf(engine, request.now);
  const found = await surveyDump(request, target);
  const { losses, keys, fleetingKeys, expiredKeys, highestDatabase } = found;
  const described = losses.map(({ summary, samples }) => `${summary}${samples}.`).join(' ');
  const kinds = LOSS_KINDS.filter((kind) => losses.some((loss) => loss.kind === kind));
  if (kinds.some((kind) => !acceptLoss.includes(kind))) {
    // The list comes last, since a Job's message may be cut short.
    const next = `To convert it without that data, ${request.howToAccept(kinds)}.`;
    const what = `${label} holds data that cannot be carried to ${describeRelease(engine)}.`;
    throw new Failure('LossNotAccepted', `${what} ${next} ${described}`);
  }
  const sentences = [
    `Converted from Redis for ${describeRelease(engine)}${losses.length === 0 ? ', with no loss.' : '.'}`,
    ...(expiredKeys === 0 ? [] : [`Keys that had expired and were left out first: ${expiredKeys}.`]),
    ...(losses.length === 0 ? [] : ['Not carried, as accepted:']),
  ];
  const layout = found.layouts.length === 0 ? undefined : await layoutReadBy(request.checker, target);
  const plan = { target, original: found, layout };
  return {
    losses,
    note: [...sentences, ...losses.map(({ summary }) => `${summary}.`)].join(' '),
    detailedNote: [...sentences, described].join(' ').trimEnd(),
    facts: { highestDatabase, minKeys: keys - fleetingKeys },
    read: () => verified(rewritten(request.read(), plan), plan, label),
  };
}

async function surveyDump({ label, read }: ConversionRequest, target: Target): Promise<Survey> {
  const input = new RdbInput();
  function* whole(): Reading<Survey> {
    const found = yield* survey(input, target);
    const rest = (yield* input.peek(41)).toString('latin1');
    if (NOTHING_OR_MARK.test(rest)) return found;
    if (!/^[*#]/.test(rest)) throw new Malformed('goes on after its end');
    const next = 'Make one with redis-cli --rdb, or take a backup with the method RDB.';
    throw new Failure('NotASnapshot', `${label} is an AOF, and only an RDB can be converted. ${next}`);
  }

  const reader = whole();
  try {
    for await (const chunk of read()) input.feed(reader, chunk);
    return resultOf(input, reader);
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    const problem = `${error.message} (at byte ${input.position})`;
    if (await endsWithItsChecksum(read())) {
      const next = 'Use a newer release of PersistentKV, or an instance with spec.engine redis.';
      throw new Failure('IncompatibleFormat', `${label} is intact, but cannot be converted: it ${problem}. ${next}`);
    }
    const causes = 'It is damaged or cut short, or a later Redis wrote it. Check it with redis-check-rdb.';
    throw new Failure('FileDamaged', `${label} ${problem}. ${causes}`);
  }
}

/** For a reader that cannot end before its stream does. */
function resultOf<T>(input: RdbInput, reader: Reading<T>): T {
  const step = input.feed(reader, undefined);
  if (!step.done) throw new Malformed('ends early');
  return step.value;
}

async function* rewritten(chunks: Chunks, { target, original, layout }: Plan): AsyncGenerator<Buffer> {
  const pages: Buffer[] = [];
  const crc = new Crc64();
  const output = new RdbOutput((page) => {
    crc.update(page);
    pages.push(page);
  });
  const input = new RdbInput();
  const countInput = RdbInput.of(original.counts);
  const nextCount = (): number => countInput.length().next().value ?? 0;
  const writer = rewrite({ input, output, target, layout, nextCount });
  for await (const chunk of chunks) {
    input.feed(writer, chunk);
    yield* pages.splice(0);
  }
  input.feed(writer, undefined);
  output.flush();
  const checksum = Buffer.alloc(8);
  checksum.writeBigUInt64LE(crc.digest());
  yield* [...pages, checksum];
}

async function* verified(chunks: Chunks, { target, original, layout }: Plan, label: string): AsyncGenerator<Buffer> {
  const input = new RdbInput();
  function* whole(): Reading<boolean> {
    const { digest, keys, losses, layouts } = yield* survey(input, target);
    const isAtEnd = (yield* input.peek(1)).length === 0;
    const isReadable = losses.length === 0 && layouts.every((each) => each === layout);
    return isAtEnd && isReadable && digest === original.digest && keys === original.keys;
  }

  const reader = whole();
  try {
    for await (const chunk of chunks) {
      if (input.feed(reader, chunk).done) throw new Malformed('goes on after its end');
      yield chunk;
    }
    if (resultOf(input, reader)) return;
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
  }
  const next = 'If the file changed while it was read, use a copy that nothing writes to. Otherwise, report this bug.';
  throw new Failure('VerificationFailed', `The converted data differs from that of ${label}. ${next}`);
}
