/** Every call from the operator to an instance manager. */
import { Agent, request, type IncomingMessage } from 'node:http';
import type { Address } from '../runtime/kinds.ts';

export interface ManagerCall {
  /** The namespace and name of the PersistentKV, which decide how its managers are reached. */
  readonly instance: Address;
  /** The pod's IP address. */
  readonly host: string;
  readonly method: 'GET' | 'POST';
  readonly route: string;
  readonly token?: string;
  /** Sent as JSON. */
  readonly body?: unknown;
  /** For the whole call, from connecting to the last byte of the answer. */
  readonly timeoutMs: number;
}

/** The manager was reached, and said no. */
export class ManagerRefusal extends Error {
  readonly status: number;
  readonly text: string;

  constructor(status: number, text: string) {
    super(`it answered with status ${status}`);
    this.status = status;
    this.text = text;
  }
}

const MAX_ANSWER_BYTES = 256 * 1024;

export class Managers {
  readonly #port: number;
  readonly #agent = new Agent({ keepAlive: true });

  constructor(port: number) {
    this.#port = port;
  }

  /** Answers the parsed JSON, or undefined for an empty answer. A call may arrive twice, so it must be idempotent. */
  async call(call: ManagerCall): Promise<unknown> {
    const signal = AbortSignal.timeout(call.timeoutMs);
    try {
      return await readAnswer(await this.#send(call, signal));
    } catch (error) {
      throw signal.aborted ? new Error(`no answer in ${call.timeoutMs / 1000} s`) : error;
    }
  }

  /** Ends the calls in flight too. */
  close(): void {
    this.#agent.destroy();
  }

  #send({ host, method, route, token, body }: ManagerCall, signal: AbortSignal): Promise<IncomingMessage> {
    const headers = {
      ...(token !== undefined && { authorization: `Bearer ${token}` }),
      ...(body !== undefined && { 'content-type': 'application/json' }),
    };
    const options = { host, port: this.#port, method, path: route, headers, agent: this.#agent, signal };
    return new Promise((resolve, reject) => {
      request(options, resolve).on('error', reject).end(JSON.stringify(body));
    });
  }
}

async function readAnswer(response: IncomingMessage): Promise<unknown> {
  let text = '';
  for await (const chunk of response.setEncoding('utf8')) {
    text += String(chunk);
    if (text.length > MAX_ANSWER_BYTES) throw new Error('its answer is too long to be a report');
  }
  const status = response.statusCode ?? 0;
  if (status >= 300) throw new ManagerRefusal(status, text);
  try {
    return text === '' ? undefined : JSON.parse(text);
  } catch {
    throw new Error('its answer is not a report');
  }
}
