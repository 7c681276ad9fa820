import type { Served } from '../../../protocol/tls.ts';
import type { Page } from '../metrics/page.ts';

export function writeCertificateTimes(page: Page, { notBefore, notAfter }: Served = {}): void {
  if (notBefore === undefined || notAfter === undefined) return;
  const [start, expiry] = [notBefore, notAfter].map((time) => Date.parse(time) / 1000);
  page.gauge('persistentkv_certificate_start_timestamp_seconds', 'When the served certificate became valid.', start);
  page.gauge('persistentkv_certificate_expiry_timestamp_seconds', 'When the served certificate expires.', expiry);
}
