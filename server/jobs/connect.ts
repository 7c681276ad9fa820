import { addAbortSignal } from 'node:stream';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { dial } from '../../crds/dial.ts';
import { parseTrust, TRUST_FILE } from '../../crds/tls.ts';
import { readText } from '../volume/files.ts';
import type { Job } from './job.ts';

/** A connection to a member, with TLS if the instance has it. The trust is read each time: a Job may see a renewal. */
export async function connectTo(host: string, port: number, job: Job): Promise<Socket> {
  const trust = parseTrust(await readText(join(job.trustDir, TRUST_FILE)));
  const silence = AbortSignal.timeout(job.silenceMs);
  try {
    const socket = await dial({ host, port, trust, signal: AbortSignal.any([job.signal, silence]) });
    return addAbortSignal(job.signal, socket);
  } catch (error) {
    throw silence.aborted ? new Error(`no answer in ${job.silenceMs / 1000} s`) : error;
  }
}
