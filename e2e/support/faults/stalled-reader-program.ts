/**
 * Runs in the client pod, where only Node's own modules exist. Some connections stop reading, and one more has data
 * sent to them, until the engine has dropped them all or the time is up. The first line of input is the password.
 */
import { randomUUID } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

const [host = '', kind, readers, bytesPerSecond, seconds] = process.argv.slice(1);
const MESSAGE = 'x'.repeat(50_000);
const TICK_MS = 100;
const name = `stalled-${randomUUID()}`;
const outcome = { stalled: 0, dropped: 0, sentBytes: 0 };

function finish(failure?: string): never {
  console.log(JSON.stringify({ ...outcome, failure }));
  process.exit();
}

function encode(...words: string[]): string {
  return `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`;
}

setTimeout(() => finish('the engine did not answer'), (Number(seconds) + 10) * 1000);
const password = await new Promise<string>((resolve) =>
  createInterface({ input: process.stdin }).once('line', resolve),
);
const sender = connect(6379, host);
const replies = createInterface({ input: sender }).on('error', (error: Error) => finish(error.message));
const lines = replies[Symbol.asyncIterator]();

async function nextLine(): Promise<string> {
  const line = await lines.next();
  if (line.done) finish('the server closed the connection');
  return line.value.startsWith('-') ? finish(line.value) : line.value;
}

function send(...words: string[]): Promise<string> {
  sender.write(encode(...words));
  return nextLine();
}

/** A connection that does not read never learns that it was closed, so the engine is asked. */
async function countStalled(): Promise<number> {
  await send('CLIENT', 'LIST');
  let count = 0;
  for (let line = await nextLine(); line !== ''; line = await nextLine()) if (line.includes(` name=${name} `)) count++;
  return count;
}

function stall(): Socket {
  const socket = connect(6379, host).pause();
  socket.on('error', () => {});
  socket.write(encode('AUTH', password) + encode('CLIENT', 'SETNAME', name));
  if (kind === 'subscriber') socket.write(encode('SUBSCRIBE', name));
  if (kind === 'monitor') socket.write(encode('MONITOR'));
  return socket;
}

await send('AUTH', password);
const sockets = Array.from({ length: Number(readers) }, stall);
while ((await countStalled()) < sockets.length) await sleep(TICK_MS);
outcome.stalled = sockets.length;

const began = performance.now();
const elapsed = (): number => (performance.now() - began) / 1000;
while (outcome.dropped < outcome.stalled && elapsed() < Number(seconds)) {
  const due = elapsed() * Number(bytesPerSecond);
  for (; outcome.sentBytes < due; outcome.sentBytes += MESSAGE.length) {
    if (kind === 'client') for (const socket of sockets) socket.write(encode('ECHO', MESSAGE));
    else await send('PUBLISH', name, MESSAGE);
  }
  outcome.dropped = outcome.stalled - (await countStalled());
  await sleep(TICK_MS);
}
finish();
