import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { isAbsolute, join } from 'node:path';
import { addAbortSignal } from 'node:stream';
import { dial } from '../../protocol/dial.ts';
import { ownCertificateOf } from '../../protocol/own-certificate.ts';
import { parseTrust, TRUST_FILE } from '../../protocol/tls.ts';
import { readText } from '../io/files.ts';
import type { TaskContext } from '../io/task.ts';

/**
 * A connection to a member, with TLS if the instance has it. The trust is read each time: a Job may see a renewal. A
 * `host` that is a path names a Unix socket in the member's own pod.
 */
export async function connectTo(host: string, port: number, context: TaskContext): Promise<Socket> {
  if (isAbsolute(host)) {
    const socket = connect({ path: host, signal: context.signal });
    await once(socket, 'connect');
    return socket;
  }
  const trust = parseTrust(await readText(join(context.trustDir, TRUST_FILE)));
  const own = trust.certificates.length > 0 ? ownCertificateOf(context.token) : undefined;
  const deadline = AbortSignal.timeout(context.connectMs);
  try {
    const socket = await dial({ host, port, trust, own, signal: AbortSignal.any([context.signal, deadline]) });
    return addAbortSignal(context.signal, socket);
  } catch (error) {
    throw deadline.aborted ? new Error(`it did not open in ${context.connectMs / 1000} s`) : error;
  }
}
