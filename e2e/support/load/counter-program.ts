/**
 * Runs in the client pod, where only Node's own modules exist. It increments one key over one connection, until its
 * input ends, the connection fails or its time is up. The first line of input is the password.
 */
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';

const MAX_MS = 300_000;
const PAUSE_MS = 2;

const [host, key = '', ca] = process.argv.slice(1);
let acknowledged = 0;

function finish(failure?: string): never {
  console.log(JSON.stringify({ acknowledged, failure }));
  process.exit();
}

const socket = ca ? connectTls({ host, port: 6379, ca: atob(ca) }) : connect(6379, host);
socket.on('error', (error: Error) => finish(error.message));
const replies = createInterface({ input: socket })[Symbol.asyncIterator]();

async function send(...words: string[]): Promise<void> {
  socket.write(`*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`);
  const reply = await replies.next();
  if (reply.done) finish('the server closed the connection');
  if (reply.value.startsWith('-')) finish(reply.value);
}

setTimeout(() => finish('nobody stopped the load'), MAX_MS);
// The write in flight gets its reply before the loop ends, so that the count is exact.
const stopping = new AbortController();
const input = createInterface({ input: process.stdin }).on('close', () => stopping.abort());
await send('AUTH', await new Promise<string>((resolve) => input.once('line', resolve)));
while (!stopping.signal.aborted) {
  await send('INCR', key);
  acknowledged++;
  await sleep(PAUSE_MS);
}
finish();
