/**
 * Runs in the client pod, where only Node's own modules exist. It is an application that has not yet heard of a new
 * password: each of its writes logs in anew. The first line of input is its URI, and a later line replaces that.
 *
 * Like any client library, it connects again while there is no primary. An error reply other than those is a failure.
 */
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

const MAX_MS = 300_000;
const TIMEOUT_MS = 2000;
const PAUSE_MS = 20;
/** From a pod that is stepping down. The write was not made. */
const NOT_THE_PRIMARY = /^-(READONLY|NOREPLICAS|UNBLOCKED)/;

const [key = ''] = process.argv.slice(1);
const stopping = new AbortController();
const input = createInterface({ input: process.stdin }).on('close', () => stopping.abort());
let uri = new URL(await new Promise<string>((resolve) => input.once('line', resolve)));
input.on('line', (line) => (uri = new URL(line)));
setTimeout(() => process.exit(1), MAX_MS).unref();

function encode(...words: string[]): string {
  return `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`;
}

/** The first error, or else the reply to the write. Undefined if the connection ended first. */
async function add(member: number): Promise<string | undefined> {
  const socket = connect({ host: uri.hostname, port: Number(uri.port), timeout: TIMEOUT_MS });
  const replies = createInterface({ input: socket }).on('error', () => {});
  socket.on('timeout', () => socket.destroy()).on('close', () => replies.close());
  const login = [uri.username, uri.password].map(decodeURIComponent);
  socket.write(encode('AUTH', ...login) + encode('SADD', key, String(member)));
  try {
    for await (const reply of replies) if (reply !== '+OK') return reply;
    return undefined;
  } catch {
    return undefined;
  } finally {
    socket.destroy();
  }
}

let acknowledged = 0;
const failures: string[] = [];
while (!stopping.signal.aborted) {
  const reply = await add(acknowledged + 1);
  if (reply?.startsWith(':')) acknowledged++;
  else if (reply !== undefined && !NOT_THE_PRIMARY.test(reply)) failures.push(reply);
  await sleep(PAUSE_MS);
}
console.log(JSON.stringify({ acknowledged, failures }));
