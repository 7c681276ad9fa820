import { once } from 'node:events';
import { createServer, request as forward, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { pipeline } from 'node:stream';
import type { ObjectAddress, StoreServer } from '../stores/server.ts';

export interface Seen {
  readonly method: string;
  readonly path: string;
  readonly query: URLSearchParams;
  readonly headers: IncomingMessage['headers'];
}

export type Fault =
  | { readonly status: number; readonly code: string; readonly message?: string }
  /** Sends so many bytes of the answer's body, and then closes the connection or goes silent. */
  | { readonly after: number; readonly end: 'close' | 'silence' }
  | 'noAnswer';

type Gateway<Address extends ObjectAddress> = Pick<StoreServer<Address>, 'host' | 'port' | 'address'>;

const PORT = 17_071;

/** Stands in front of a store's server, on the same loopback address, and misbehaves as `rule` says. */
export class StoreProxy<Address extends ObjectAddress> implements AsyncDisposable {
  rule: (request: Seen) => Fault | undefined | Promise<Fault | undefined> = () => undefined;
  readonly #gateway: Gateway<Address>;
  readonly #server: Server;
  readonly #hasTls: boolean;

  constructor(gateway: Gateway<Address>, tls?: { readonly key: Buffer; readonly cert: Buffer }) {
    const listener = (request: IncomingMessage, response: ServerResponse): void => void this.#serve(request, response);
    this.#gateway = gateway;
    this.#hasTls = tls !== undefined;
    this.#server = tls === undefined ? createServer(listener) : createTlsServer(tls, listener);
  }

  async listen(): Promise<void> {
    await once(this.#server.listen(PORT, this.#gateway.host), 'listening');
  }

  address(prefix: string): Address {
    const behind = this.#gateway.address(prefix);
    const origin = `${this.#hasTls ? 'https' : 'http'}://${this.#gateway.host}:${PORT}`;
    return { ...behind, endpoint: behind.endpoint?.replace(/^http:\/\/[^/]+/, origin), hasCa: this.#hasTls };
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method = '', url = '', headers } = request;
    const { pathname: path, searchParams: query } = new URL(url, 'http://store');
    const fault = await this.rule({ method, path, query, headers });
    if (fault === 'noAnswer') return void request.resume();
    if (fault !== undefined && 'status' in fault) {
      const body = `<Error><Code>${fault.code}</Code><Message>${fault.message ?? fault.code}</Message></Error>`;
      return void request
        .resume()
        .on('end', () => response.writeHead(fault.status, { 'content-type': 'application/xml' }).end(body));
    }
    // The Host header goes along unchanged, because it is signed.
    const { host, port } = this.#gateway;
    const upstream = forward({ host, port, method, path: url, headers, agent: false }, (answer) => {
      // A Job drops its other parts when one is refused, and `pipeline` throws at a closed stream.
      if (response.destroyed) return void answer.destroy();
      response.writeHead(answer.statusCode ?? 502, answer.headers);
      if (fault === undefined) return void pipeline(answer, response, () => {});
      void firstBytes(answer, fault.after).then((bytes) =>
        response.write(bytes, () => fault.end === 'close' && response.destroy()),
      );
    });
    upstream.on('error', () => response.destroy());
    pipeline(request, upstream, () => {});
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#server.closeAllConnections();
    await new Promise((resolve) => this.#server.close(resolve));
  }
}

async function firstBytes(answer: AsyncIterable<Buffer>, count: number): Promise<Buffer> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of answer) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length >= count) break;
  }
  return bytes.subarray(0, count);
}
