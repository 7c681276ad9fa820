/**
 * HTTP to the API server. client-node supplies only the credentials: its own transport makes a TLS handshake for each
 * request, and its serializer drops fields.
 */
import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node';
import { ApiError, type Failure } from './api-error.ts';
import { pause } from './waiting.ts';

export interface Request {
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  readonly path: string;
  readonly query?: Readonly<Record<string, string | number | boolean | undefined>>;
  readonly accept?: string;
  readonly contentType?: string;
  readonly body?: object;
  readonly signal: AbortSignal;
}

/** One request, up to the head of its answer. `code` is absent if none came. */
export interface Exchange {
  readonly method: Request['method'];
  readonly code: number | undefined;
  readonly seconds: number;
}

const REQUEST_TIMEOUT_MS = 15_000;
const MAX_ATTEMPTS = 4;
/** Under the idle timeouts of the API server and of common load balancers. */
const IDLE_SOCKET_MS = 30_000;

/** The one place where the API server's word is taken for an object's type. */
function decode<T>(json: string, request: Request): T {
  try {
    // oxlint-disable-next-line typescript/no-unsafe-return
    return JSON.parse(json);
  } catch {
    // The parser's own message quotes its input, which may be a Secret.
    throw new Error(`${request.method} ${request.path} did not answer with JSON. Check proxies before the API server.`);
  }
}

async function failureOf(response: IncomingMessage, request: Request): Promise<ApiError> {
  const body = await text(response);
  const isJson = response.headers['content-type']?.startsWith('application/json') === true;
  const failure = isJson ? decode<Failure>(body, request) : { message: body.trim().slice(0, 200) };
  return new ApiError(`${request.method} ${request.path}`, { ...failure, code: response.statusCode });
}

export class Transport {
  readonly #config: KubeConfig;
  readonly #server: string;
  readonly #protocol: typeof http | typeof https;
  readonly #agent: http.Agent;
  readonly #userAgent: string;
  readonly #count: ((exchange: Exchange) => void) | undefined;

  constructor(config: KubeConfig, userAgent: string, count?: (exchange: Exchange) => void) {
    const cluster = config.getCurrentCluster();
    if (!cluster) throw new Error('The kubeconfig names no cluster. Set KUBECONFIG, or run in a pod with a token.');
    this.#config = config;
    this.#server = cluster.server.replace(/\/$/, '');
    this.#protocol = cluster.server.startsWith('http:') ? http : https;
    this.#agent = new this.#protocol.Agent({ keepAlive: true, timeout: IDLE_SOCKET_MS });
    this.#userAgent = userAgent;
    this.#count = count;
  }

  async json<T>(request: Request): Promise<T> {
    using deadline = this.#deadline(request, REQUEST_TIMEOUT_MS);
    try {
      return decode<T>(await text(await this.#open(request, deadline.signal)), request);
    } catch (error) {
      throw deadline.signal.aborted ? deadline.signal.reason : error;
    }
  }

  /** Yields each line of the answer. It throws if the server has not ended the stream in time. */
  async *lines<T>(request: Request, timeoutMs: number): AsyncGenerator<T> {
    using deadline = this.#deadline(request, timeoutMs);
    try {
      const response = await this.#open(request, deadline.signal);
      let rest = '';
      for await (const chunk of response.setEncoding('utf8')) {
        const lines = (rest + String(chunk)).split('\n');
        rest = lines.pop() ?? '';
        for (const line of lines) yield decode<T>(line, request);
      }
    } catch (error) {
      throw deadline.signal.aborted ? deadline.signal.reason : error;
    }
  }

  close(): void {
    this.#agent.destroy();
  }

  #deadline(request: Request, ms: number): Disposable & { signal: AbortSignal } {
    request.signal.throwIfAborted();
    const controller = new AbortController();
    const abort = (reason: unknown): void => {
      controller.abort(reason);
      // What silenced one connection, such as a lost NAT entry, has probably silenced the idle ones too.
      for (const socket of Object.values(this.#agent.freeSockets).flat()) socket?.destroy();
    };
    const cancel = (): void => abort(request.signal.reason);
    const timer = setTimeout(() => {
      abort(new Error(`${request.method} ${request.path} got no complete answer in ${ms / 1000} s`));
    }, ms);
    request.signal.addEventListener('abort', cancel);
    return {
      signal: controller.signal,
      [Symbol.dispose]: () => {
        clearTimeout(timer);
        request.signal.removeEventListener('abort', cancel);
      },
    };
  }

  async #open(request: Request, signal: AbortSignal): Promise<IncomingMessage> {
    for (let attempt = 1; ; attempt++) {
      const response = await this.#exchange(request, signal);
      const { statusCode = 500, headers } = response;
      if (statusCode < 300) return response;
      const failure = await failureOf(response, request);
      if (statusCode !== 429 || attempt === MAX_ATTEMPTS) throw failure;
      await pause((Number(headers['retry-after']) || 1) * 1000, signal);
      if (signal.aborted) throw failure;
    }
  }

  async #exchange(request: Request, signal: AbortSignal): Promise<IncomingMessage> {
    const began = performance.now();
    let response: IncomingMessage | undefined;
    try {
      response = await this.#send(request, signal);
      return response;
    } finally {
      this.#count?.({
        method: request.method,
        code: response?.statusCode,
        seconds: (performance.now() - began) / 1000,
      });
    }
  }

  async #send(request: Request, signal: AbortSignal): Promise<IncomingMessage> {
    const url = new URL(this.#server + request.path);
    for (const [name, value] of Object.entries(request.query ?? {})) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    const body = request.body && JSON.stringify(request.body);
    const options: RequestOptions = {
      method: request.method,
      signal,
      headers: {
        accept: request.accept ?? 'application/json',
        'user-agent': this.#userAgent,
        ...(body && {
          'content-type': request.contentType ?? 'application/json',
          'content-length': Buffer.byteLength(body),
        }),
      },
    };
    // For each request, because tokens rotate.
    await this.#config.applyToHTTPSOptions(options);
    if (!this.#config.getCurrentCluster()?.proxyUrl) options.agent = this.#agent;
    return new Promise((resolve, reject) => {
      this.#protocol.request(url, options, resolve).on('error', reject).end(body);
    });
  }
}
