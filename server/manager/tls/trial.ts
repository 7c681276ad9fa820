import { join } from 'node:path';
import { describeRelease, type EngineBinary } from '../../../protocol/engine.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { Certificate } from '../../../protocol/tls.ts';
import { textOf } from '../../engine/launch.ts';
import { onEmptyEngine } from '../../engine/trial.ts';
import { writeCertificate } from './files.ts';

/**
 * Starts an empty engine with the certificate, and returns the reason if the engine rejects it.
 *
 * An engine that was built without TLS knows the settings all the same, and crashes when one is set while it runs.
 */
export async function tryCertificate(
  binary: EngineBinary,
  dir: string,
  certificate: Certificate,
): Promise<Finding | undefined> {
  const settings = await writeCertificate(join(dir, 'tls'), certificate);
  return onEmptyEngine({ binary, dir, settings, subject: 'the certificate' }, (engine, hasStarted) => {
    if (hasStarted) return undefined;
    const { log } = engine.process;
    const release = describeRelease(binary);
    if (log.some((line) => /Failed finding TLS support|Missing implement of connection|Bad directive/.test(line))) {
      const advice = 'Set spec.image to an image whose engine supports TLS, or remove spec.tls.';
      return { reason: 'TlsUnsupported', message: `This ${release} was built without TLS. ${advice}` };
    }
    const complaint = textOf(log.find((line) => line.includes('Failed to')) ?? log.at(-1) ?? '').replace(/\.$/, '');
    const message = `${release} refuses the certificate of spec.tls: ${complaint}. Issue a new certificate.`;
    return { reason: 'CertificateRefused', message };
  });
}
