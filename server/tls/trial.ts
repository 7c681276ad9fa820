import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Finding } from '../../crds/contract.ts';
import type { Certificate } from '../../crds/tls.ts';
import { describeRelease, type EngineBinary } from '../engine/binary.ts';
import { launch, textOf, untilLoaded } from '../engine/launch.ts';
import { writeCertificate } from './files.ts';

const TRIAL_TIMEOUT_MS = 30_000;

/**
 * Starts an empty engine with the certificate, and answers its objection if it has one.
 *
 * An engine that was built without TLS knows the settings all the same, and crashes when one is set while it runs.
 */
export async function tryCertificate(
  binary: EngineBinary,
  dir: string,
  certificate: Certificate,
): Promise<Finding | undefined> {
  const settings = await writeCertificate(join(dir, 'tls'), certificate);
  const onLine = (): void => {};
  const engine = await launch({ binary, dir, runDir: dir, settings, bind: '127.0.0.1', appendOnly: false, onLine });
  try {
    if (await untilLoaded(engine, AbortSignal.timeout(TRIAL_TIMEOUT_MS))) return undefined;
    if (engine.process.wasKilled) throw new Error('a trial of the certificate did not finish');
    const { log } = engine.process;
    const release = describeRelease(binary);
    if (log.some((line) => /Failed finding TLS support|Missing implement of connection|Bad directive/.test(line))) {
      const cure = 'Set spec.image to one whose engine has it, or remove spec.tls.';
      return { reason: 'TlsUnsupported', message: `This ${release} was built without TLS. ${cure}` };
    }
    const complaint = textOf(log.find((line) => line.includes('Failed to')) ?? log.at(-1) ?? '').replace(/\.$/, '');
    const message = `${release} refuses the certificate of spec.tls: ${complaint}. Issue another.`;
    return { reason: 'CertificateRefused', message };
  } finally {
    engine.process.kill();
    await engine.process.ended;
    await rm(dir, { recursive: true, force: true });
  }
}
