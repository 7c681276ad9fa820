import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Credentials } from '../../../protocol/manager.ts';
import { HttpError } from './error.ts';

export function checkToken({ tokenHash }: Credentials, request: IncomingMessage): void {
  const token = /^Bearer (.+)$/.exec(request.headers.authorization ?? '')?.[1] ?? '';
  const shown = createHash('sha256').update(token).digest();
  if (tokenHash === undefined || !timingSafeEqual(shown, Buffer.from(tokenHash, 'hex'))) {
    throw new HttpError(401, "This route needs the instance's token, from the Secret NAME-manager.");
  }
}
