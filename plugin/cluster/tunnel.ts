/** Reaches a pod's instance manager by a port-forward, which no NetworkPolicy or firewall of the control plane stops. */
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { MANAGER_PORT, MANAGER_ROUTES, reportSchema, type Report } from '../../protocol/manager.ts';
import type { Kubectl } from './kubectl.ts';
import { forwardPort, type Forward } from './port-forward.ts';

const SILENCE_MS = 10_000;

interface Call {
  readonly method?: 'GET' | 'PUT' | 'POST';
  readonly route: string;
  readonly token?: string;
  readonly tls?: boolean;
  readonly body?: AsyncIterable<Buffer> | Iterable<Buffer>;
  /** How long the connection may be idle. */
  readonly silenceMs?: number;
}

/** The manager answered, and said no. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export class Tunnel implements Disposable {
  readonly #pod: string;
  readonly #forward: Forward;
  readonly #signal: AbortSignal;

  private constructor(pod: string, forward: Forward, signal: AbortSignal) {
    this.#pod = pod;
    this.#forward = forward;
    this.#signal = signal;
  }

  static async open(kubectl: Kubectl, pod: string): Promise<Tunnel> {
    return new Tunnel(pod, await forwardPort(kubectl, { resource: `pod/${pod}` }, MANAGER_PORT), kubectl.signal);
  }

  async text(call: Call): Promise<string> {
    const response = await this.#send(call);
    const body = await text(response);
    const { statusCode = 500 } = response;
    if (statusCode >= 300) throw new Refusal(statusCode, body.trim());
    return body;
  }

  async json(call: Call): Promise<unknown> {
    return JSON.parse(await this.text(call));
  }

  async report(): Promise<Report> {
    return reportSchema.parse(await this.json({ route: MANAGER_ROUTES.report }));
  }

  #send({ method = 'GET', route, token, tls, body = [], silenceMs = SILENCE_MS }: Call): Promise<IncomingMessage> {
    // Told to close, the manager would do so on refusing an upload, and the reset could overtake its answer.
    const headers = { connection: 'keep-alive', ...(token !== undefined && { authorization: `Bearer ${token}` }) };
    const address = { host: '127.0.0.1', port: this.#forward.port, path: route, agent: false };
    const options = { ...address, method, headers, signal: this.#signal, timeout: silenceMs };
    return new Promise((resolve, reject) => {
      // The API server and the kubelet have proved where the tunnel ends. The certificate is for other names.
      const request = tls ? https.request({ ...options, rejectUnauthorized: false }) : http.request(options);
      request.on('timeout', () => request.destroy(new Error(`no answer in ${silenceMs / 1000} s`)));
      request.on('error', ({ message }) => reject(new Error(`The connection to pod ${this.#pod} failed: ${message}.`)));
      request.on('response', (response) => resolve(response.once('close', () => request.destroy())));
      // The body's own failure is told first: the broken request that follows from it would hide it.
      pipeline(Readable.from(body).once('error', reject), request).catch(() => {});
    });
  }

  [Symbol.dispose](): void {
    this.#forward[Symbol.dispose]();
  }
}

/** Through a tunnel of its own, since one ends with the container that it leads to. */
export async function askReport(kubectl: Kubectl, pod: string): Promise<Report> {
  using tunnel = await Tunnel.open(kubectl, pod);
  return await tunnel.report();
}

/** Undefined if there is no primary, or it cannot be asked. */
export async function askPrimary(kubectl: Kubectl, { status }: PersistentKV): Promise<Report | undefined> {
  return status?.primary === undefined ? undefined : askReport(kubectl, status.primary).catch(() => undefined);
}
