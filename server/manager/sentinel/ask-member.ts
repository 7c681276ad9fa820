import { get, type IncomingMessage } from 'node:http';
import { parseJson } from '../../../protocol/json.ts';
import { MEMBER_ROUTES, memberSchema, type Member } from '../../../protocol/replication.ts';

const TIMEOUT_MS = 2000;
/** The address may be another program's by now. */
const MAX_ANSWER_BYTES = 16 * 1024;

/** What another member's manager says of itself. Undefined if it gives no such answer. */
export async function askMember(host: string, port: number): Promise<Member | undefined> {
  const options = { host, port, path: MEMBER_ROUTES.state, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) };
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => get(options, resolve).on('error', reject));
    let body = '';
    for await (const chunk of response) {
      body += String(chunk);
      if (body.length > MAX_ANSWER_BYTES) return undefined;
    }
    return parseJson(memberSchema, body);
  } catch {
    return undefined;
  }
}
