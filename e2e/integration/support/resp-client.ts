import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';

/** A reply with its RESP types: a line such as `+OK` or `:1`, `$` and a string, or a marker and the items. */
export type Wire = string | [string, ...Wire[]];

function parse(input: string, at: number): { wire: Wire; end: number } | undefined {
  const lineEnd = input.indexOf('\r\n', at);
  if (lineEnd === -1) return undefined;
  const line = input.slice(at, lineEnd);
  const [type, size] = [line.charAt(0), Number(line.slice(1))];
  let end = lineEnd + 2;
  if (!'$=*%>'.includes(type) || size < 0) return { wire: line, end };
  if ('$='.includes(type)) {
    return end + size + 2 > input.length
      ? undefined
      : { wire: type + input.slice(end, end + size), end: end + size + 2 };
  }
  const wire: Wire = [type];
  for (let left = type === '%' ? 2 * size : size; left > 0; left--) {
    const item = parse(input, end);
    if (!item) return undefined;
    wire.push(item.wire);
    end = item.end;
  }
  return { wire, end };
}

export function commandOf(words: readonly string[]): string {
  return `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`;
}

/** A client that hides nothing of what the server sends. */
export class RespClient implements Disposable {
  readonly socket: Socket;
  #input = '';
  #changed = Promise.withResolvers<void>();

  private constructor(socket: Socket) {
    this.socket = socket;
    socket.setEncoding('latin1').on('error', () => {});
    socket.on('close', () => this.#changed.resolve());
    socket.on('data', (text: string) => {
      this.#input += text;
      this.#changed.resolve();
    });
  }

  static async open(host: string, port: number, tls?: ConnectionOptions): Promise<RespClient> {
    const client = new RespClient(tls ? connectTls({ host, port, ...tls }) : connect(port, host));
    await once(client.socket, tls ? 'secureConnect' : 'connect');
    return client;
  }

  ask(...words: string[]): Promise<Wire> {
    this.socket.write(commandOf(words));
    return this.next();
  }

  /** The next reply or message, or `closed`. */
  async next(): Promise<Wire> {
    const timer = setTimeout(() => this.#changed.reject(new Error('The server sent nothing for 60 s.')), 60_000);
    try {
      for (;;) {
        const reply = parse(this.#input, 0);
        this.#input = this.#input.slice(reply?.end ?? 0);
        if (reply) return reply.wire;
        if (this.socket.destroyed) return 'closed';
        this.#changed = Promise.withResolvers();
        await this.#changed.promise;
      }
    } finally {
      clearTimeout(timer);
    }
  }

  [Symbol.dispose](): void {
    this.socket.destroy();
  }
}

/** The names and values of a map, in RESP2 or RESP3, without their markers. */
export function fieldsIn(wire: Wire | undefined): Record<string, string> {
  const words = Array.isArray(wire) ? wire.slice(1).map((item) => String(item).slice(1)) : [];
  return Object.fromEntries(words.flatMap((word, at) => (at % 2 === 0 ? [[word, words[at + 1] ?? '']] : [])));
}
