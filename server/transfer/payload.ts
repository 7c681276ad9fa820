import type { BackupSummary, PointSummary } from '../../protocol/jobs.ts';
import type { Commit, DataFormat } from '../../protocol/transfer.ts';
import type { Chunks } from '../io/streams/chunks.ts';

/** Data that is ready to be sent to an instance. */
export interface Payload {
  readonly format: DataFormat;
  /** Absent if it is made as it is read. */
  readonly bytes?: number;
  readonly facts: Omit<Commit, 'sha256'>;
  /** Of the stream, where it is known beforehand. */
  readonly sha256?: string;
  readonly backup?: BackupSummary;
  readonly point?: PointSummary;
  /** Sentences for people. */
  readonly conversion?: string;
  /** From the start, each time that it is called. The stream ends well only if it was the right data, and all of it. */
  read(): Chunks;
}
