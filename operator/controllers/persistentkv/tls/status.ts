/** What the status says about TLS. */
import type { Status } from '../../../../crds/status.ts';
import { APPLYING, type Finding } from '../../../../protocol/manager.ts';
import { nameOf, serviceHostOf } from '../../../resources/identity.ts';
import { contactsOf } from '../observation.ts';
import { reportOf } from '../reports.ts';
import type { Outcome } from '../status/outcome.ts';

/** Why TLS is not yet as the spec says, though the pod has the credentials. */
export function tlsDelayOf({ seen, plan: { tls } }: Outcome): Finding | undefined {
  const answering = contactsOf(seen).flatMap((contact) => reportOf(contact) ?? []);
  const tooOld = (field: string, effect: string): Finding => {
    const command = `kubectl rollout restart statefulset/${nameOf('statefulSet', seen.instance)}`;
    const advice = `Restart it with a current image: ${command}`;
    return {
      reason: 'TlsNeedsRestart',
      message: `A pod's instance manager is too old for ${field}, ${effect}. ${advice}`,
    };
  };
  if (tls.certificate && answering.some((report) => !report.tls)) return tooOld('spec.tls', 'and serves without TLS');
  const asksClients = (seen.instance.spec.tls?.clientAuth ?? 'None') !== 'None';
  if (asksClients && answering.some((report) => report.tls?.fingerprint && report.tls.hasOwn === undefined)) {
    return tooOld('spec.tls.clientAuth', 'so clients need no certificate');
  }
  const behind =
    answering.some((report) => report.tls?.fingerprint !== tls.certificate?.fingerprint) ||
    (asksClients && !tls.certificate?.clientAuth);
  return behind ? { reason: APPLYING, message: 'The change to TLS is on its way to the pods.' } : undefined;
}

/** It changes when the last member has. */
export function tlsStatusOf({ seen, plan: { tls } }: Outcome): Status['tls'] {
  const isChanging = tls.waiting || tls.trust.certificates.length + Number(tls.trust.plain) > 1;
  if (isChanging) return seen.instance.status?.tls;
  return tls.certificate && { fingerprint: tls.certificate.fingerprint, notAfter: tls.certificate.notAfter };
}

export function certificateNameWarning({ seen: { instance }, plan: { tls } }: Outcome): string | undefined {
  if (!tls.clients || tls.clients.host !== undefined) return undefined;
  const host = serviceHostOf(instance);
  return `The certificate does not name the Service, so clients that verify it refuse ${host}. Add that to its DNS names.`;
}
