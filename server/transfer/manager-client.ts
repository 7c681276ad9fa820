/** A Job's calls to the instance manager. */
import { request, type IncomingMessage } from 'node:http';
import { TLS_REQUIRED } from '../../protocol/tls.ts';
import { causeOf, Failure } from '../io/failure.ts';
import { KiB } from '../io/sizes.ts';
import { explained, pour, withinSilence, type Chunks } from '../io/streams/chunks.ts';
import { Reader } from '../io/streams/reader.ts';
import type { TaskContext } from '../io/task.ts';
import { connectTo } from './connect.ts';

export interface Call {
  readonly method: 'GET' | 'PUT' | 'POST';
  readonly route: string;
  /** The reason of the failure if the manager says no. */
  readonly refusal: string;
  readonly body?: Chunks;
  /** How long the connection may be idle, for a call that makes the manager work before it answers. */
  readonly silenceMs?: number;
}

interface Answer {
  readonly length: number;
  readonly chunks: Chunks;
}

const MAX_ANSWER_BYTES = 64 * KiB;

export class ManagerClient {
  readonly #host: string;
  readonly #context: TaskContext;

  constructor(host: string, context: TaskContext) {
    this.#host = host;
    this.#context = context;
  }

  /** A 404 fails with the reason `NotFound`. */
  async open(call: Call): Promise<Answer> {
    const response = await this.#send(call);
    const chunks = explained(withinSilence(response, this.#context.silenceMs), (error) => this.#unreachable(error));
    const status = response.statusCode ?? 0;
    if (status < 300) return { length: Number(response.headers['content-length']), chunks };
    const text = (await textOf(chunks)).trim();
    if (status === 401) throw tokenRefused(this.#host);
    if (status === 503 || status === TLS_REQUIRED) throw new Failure('InstanceNotReady', text, 'waiting');
    if (status === 421) throw new Failure('PrimaryChanged', text, 'retry');
    throw new Failure(status === 404 ? 'NotFound' : call.refusal, text);
  }

  async json(call: Call): Promise<unknown> {
    return JSON.parse(await textOf((await this.open(call)).chunks));
  }

  async #send({ method, route, body, silenceMs = this.#context.silenceMs }: Call): Promise<IncomingMessage> {
    const { managerPort: port, token, signal } = this.#context;
    // Told to close, the manager would do so on refusing an upload, and the reset could overtake its answer.
    const headers = { authorization: `Bearer ${token}`, connection: 'keep-alive' };
    const socket = await connectTo(this.#host, port, this.#context).catch((error: unknown) => {
      throw this.#unreachable(error);
    });
    return new Promise((resolve, reject) => {
      const sent = request({
        host: this.#host,
        port,
        method,
        path: route,
        headers,
        signal,
        createConnection: () => socket,
      });
      sent.setTimeout(silenceMs, () => sent.destroy(new Error(`no answer in ${silenceMs / 1000} s`)));
      sent.on('error', (error) => reject(this.#unreachable(error)));
      sent.on('response', (response) => {
        // From here on the reader sets the pace, and a pause may be its own.
        sent.setTimeout(0);
        response.once('close', () => sent.destroy());
        resolve(response);
      });
      // The body's own failure is told first: the broken request that follows from it would hide it.
      const source = explained(body ?? [], (error) => {
        reject(error);
        return error;
      });
      pour(source, sent).catch(() => {});
    });
  }

  #unreachable(error: unknown): Failure {
    return error instanceof Failure ? error : unreachable(this.#host, this.#context.managerPort, error);
  }
}

async function textOf(chunks: Chunks): Promise<string> {
  await using reader = new Reader(chunks);
  return (await reader.peek(MAX_ANSWER_BYTES)).toString();
}

export function unreachable(host: string, port: number, error: unknown): Failure {
  const next = "Check that the instance's pod is running, and that no NetworkPolicy keeps the Job from it.";
  return new Failure(
    'InstanceUnreachable',
    `The connection to ${host}:${port} failed: ${causeOf(error)}. ${next}`,
    'waiting',
  );
}

export function tokenRefused(host: string): Failure {
  const next = 'A new token takes up to a minute to reach the pod. If this lasts, see the PolicyApplied condition.';
  return new Failure('TokenRefused', `${host} refused the Job's token. ${next}`, 'waiting');
}
