/** A segment is one or more records, each a header line and then its packed bytes. So merging needs no key. */
import type { Chunks } from '../../../io/streams/chunks.ts';
import { Reader } from '../../../io/streams/reader.ts';
import type { Store } from '../../../objectstore/store.ts';
import { MAX_DOCUMENT_BYTES, parseDocument, recordSchema, type RecordHeader } from './documents.ts';
import type { Segment } from './names.ts';
import { Damage, documentOf } from './packing.ts';

interface StoredRecord {
  readonly header: RecordHeader;
  /** The header as it is stored. */
  readonly line: Buffer;
  /** Read it before the next record, or not at all. */
  readonly body: Chunks;
}

async function lineOf(reader: Reader): Promise<Buffer> {
  for (let wanted = 1; wanted < MAX_DOCUMENT_BYTES;) {
    const bytes = await reader.peek(wanted);
    const length = bytes.indexOf('\n') + 1;
    if (length > 0) {
      await reader.skip(length);
      return bytes.subarray(0, length);
    }
    if (bytes.length < wanted) break;
    wanted = bytes.length + 1;
  }
  throw new Damage('is cut short, or has no header');
}

/** It ends well only if the records are of this lineage, and cover just the range that the segment's name claims. */
export async function* recordsOf(store: Store, lineage: string, segment: Segment): AsyncGenerator<StoredRecord> {
  await using reader = new Reader(store.read(segment.key));
  let offset = segment.from;
  do {
    const line = await lineOf(reader);
    const header = documentOf(parseDocument(recordSchema, line), store.locate(segment.key));
    if (header.lineage !== lineage || header.seq !== segment.seq || header.from !== offset || header.to > segment.to) {
      throw new Damage('holds bytes that belong elsewhere');
    }
    const end = reader.position + header.stored.bytes;
    yield { header, line, body: reader.take(header.stored.bytes) };
    await reader.skip(end - reader.position);
    if (reader.position < end) throw new Damage('is cut short');
    offset = header.to;
  } while (!(await reader.atEnd()));
  if (offset !== segment.to) throw new Damage('is cut short');
}

export async function headersOf(store: Store, lineage: string, segment: Segment): Promise<RecordHeader[]> {
  return Array.fromAsync(recordsOf(store, lineage, segment), ({ header }) => header);
}
