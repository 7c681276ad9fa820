import { Readable } from 'node:stream';
import { Failure } from '../../io/failure.ts';
import { withinSilence } from '../../io/streams/chunks.ts';
import type { TaskContext } from '../../io/task.ts';

export interface Answer {
  readonly body: unknown;
  readonly etag: string | undefined;
  readonly contentRange: string | undefined;
}

interface Source {
  readonly location: string;
  /** Asks for the object from this byte on. With an ETag, it must fail if the object has another. */
  readonly open: (offset: number, etag: string | undefined) => Promise<Answer>;
  readonly explain: (error: unknown) => Failure;
}

/** How often in a row a download may break without bringing a byte. */
const MAX_FRUITLESS_READS = 3;

/** A download that breaks goes on where it stopped, as long as the object is the same one. */
export async function* download(context: TaskContext, { location, open, explain }: Source): AsyncGenerator<Buffer> {
  let offset = 0;
  let etag: string | undefined;
  for (let fruitless = 1; ; fruitless++) {
    const answer = await open(offset, offset === 0 ? undefined : etag);
    if (!(answer.body instanceof Readable) || (offset > 0 && answer.contentRange === undefined)) {
      throw new Failure('StoreRefused', `The store did not send ${location} from byte ${offset}.`, 'retry');
    }
    etag = answer.etag;
    try {
      for await (const chunk of withinSilence(answer.body, context.silenceMs)) {
        offset += chunk.length;
        fruitless = 0;
        yield chunk;
      }
      return;
    } catch (error) {
      context.signal.throwIfAborted();
      const { reason, message } = explain(error);
      if (fruitless >= MAX_FRUITLESS_READS) throw new Failure(reason, message, 'retry');
      context.log.warn({ reason }, `Resuming from byte ${offset}: ${message}`);
    }
  }
}
