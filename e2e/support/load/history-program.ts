/**
 * Runs in a pod, where only Node's own modules exist. It appends rising numbers to a list, on a new connection after
 * any failure, and prints each one that was acknowledged, until its input ends. The first line of input is the password.
 * With a certificate in the variable CA, it speaks TLS.
 */
import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';

const MAX_MS = 300_000;
const TIMEOUT_MS = 1000;
const PAUSE_MS = 20;

const [key = '', ...hosts] = process.argv.slice(1);
const stopping = new AbortController();
const input = createInterface({ input: process.stdin }).on('close', () => stopping.abort());
const password = await new Promise<string>((resolve) => input.once('line', resolve));
setTimeout(() => process.exit(1), MAX_MS).unref();
let last = 0;

async function writeTo(host: string): Promise<void> {
  const { CA: ca } = process.env;
  const socket = ca ? connectTls({ host, port: 6379, ca }) : connect(6379, host);
  socket.setNoDelay().on('error', () => {});
  async function send(...words: string[]): Promise<string> {
    // A connection that closed between two commands raises no further error, so the timeout would count as an outage.
    if (!socket.writable) throw new Error('closed');
    socket.write(`*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`);
    const chunks: unknown[] = await once(socket, 'data', { signal: AbortSignal.timeout(TIMEOUT_MS) });
    const reply = String(chunks[0]);
    if (reply.startsWith('-')) throw new Error(reply);
    return reply;
  }
  socket.on('end', () => socket.emit('error', new Error('closed')));
  try {
    await send('AUTH', password);
    while (!stopping.signal.aborted) {
      const [number, sentAt] = [++last, Date.now()];
      await send('RPUSH', key, String(number));
      const write = { host, number, sentAt, ackedAt: Date.now(), confirmed: false };
      try {
        // Every other write, so that some are followed at once by the next.
        if (number % 2 === 0) write.confirmed = (await send('WAIT', '1', '200')) !== ':0\r\n';
      } finally {
        console.log(JSON.stringify(write));
      }
      await sleep(PAUSE_MS);
    }
  } finally {
    socket.destroy();
  }
}

await Promise.all(
  hosts.map(async (host) => {
    while (!stopping.signal.aborted) await writeTo(host).catch(() => sleep(2 * PAUSE_MS));
  }),
);
