import { SAY, threshold, type Alert } from '../alert.ts';
import { INSTANCE, ofResource, UNLESS_HIBERNATED } from '../series.ts';

const EXPIRY = 'persistentkv_certificate_expiry_timestamp_seconds';
const LEFT = `(min by (${INSTANCE}) (${EXPIRY}) - time())`;
const LIFETIME = `min by (${INSTANCE}) (${EXPIRY} - persistentkv_certificate_start_timestamp_seconds)`;
const DAY_SECONDS = 86_400;

/** cert-manager renews with a third of the lifetime left, which for a certificate of one day is always soon. */
function endsWithin(seconds: string | number, shareOfLifetime: number): string {
  return `${LEFT} < ${seconds} and ${LEFT} < ${LIFETIME} * ${shareOfLifetime}`;
}

export const CERTIFICATES: readonly Alert[] = [
  {
    name: 'CertificateExpiring',
    severity: 'warning',
    expr: `${endsWithin(`${threshold('certificateExpiryDays')} * ${DAY_SECONDS}`, 0.25)} and ${LEFT} > 0`,
    wait: 'medium',
    summary: `The certificate of ${SAY.instance} expires in ${SAY.duration}.`,
    description: 'It should have been renewed by now. Put a new one in the Secret of spec.tls; nothing restarts.',
  },
  {
    name: 'CertificateRunningOut',
    severity: 'critical',
    expr: endsWithin(DAY_SECONDS, 0.1),
    wait: 'short',
    summary: `The certificate of ${SAY.instance} {{ if gt $value 0.0 }}expires in ${SAY.duration}{{ else }}has expired{{ end }}.`,
    description: 'After it expires, no client and no replica can make a new connection. Renew it now.',
  },
  {
    name: 'CertificateNotApplied',
    severity: 'warning',
    expr:
      ofResource(
        'persistentkv_instance_condition{condition="PolicyApplied", reason=~"(Certificate|Tls).*"}',
        'reason',
      ) + UNLESS_HIBERNATED,
    wait: 'medium',
    summary: `${SAY.instance} does not serve the certificate of spec.tls: ${SAY.reason}.`,
    description: 'It uses the last good certificate, or no TLS if it never had one. See the PolicyApplied condition.',
  },
];
