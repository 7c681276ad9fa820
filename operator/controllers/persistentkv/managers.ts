/** Every call from the operator to an instance manager. */
import { Agent, request, type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import type { Duplex } from 'node:stream';
import { callbackify } from 'node:util';
import { dial, type Destination } from '../../../protocol/dial.ts';
import { TLS_REQUIRED } from '../../../protocol/tls.ts';
import { SECRET, type Address } from '../../kube/kinds.ts';
import { CHILDREN } from '../../resources/identity.ts';
import { trustIn } from '../../resources/trust.ts';
import type { Caches } from './caches.ts';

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

const MAX_ANSWER_BYTES = 256 * 1024;
/** A kept connection may have been closed, or be in the clear to a manager that now wants TLS. */
const ATTEMPTS = 3;

interface DialOptions extends RequestOptions {
  readonly destination?: Destination;
}

/** Keeps a connection only for calls with the trust that it was verified by. */
class VerifyingAgent extends Agent {
  override getName({ destination }: DialOptions = {}): string {
    const { host, trust } = destination ?? {};
    return [host, trust?.plain, ...(trust?.certificates.map(({ fingerprint }) => fingerprint) ?? [])].join();
  }

  override createConnection(
    { destination }: DialOptions,
    done?: (error: Error | null, socket: Duplex) => void,
  ): undefined {
    if (!destination || !done) throw new Error('A call to a manager needs a destination.');
    callbackify(dial)(destination, done);
  }
}

export class Managers {
  readonly #port: number;
  readonly #secrets: Pick<Caches, 'get'> | undefined;
  readonly #agent = new VerifyingAgent({ keepAlive: true });
  #closed = false;

  /** The cache of the Secrets NAME-manager says which instances have TLS. */
  constructor(port: number, secrets?: Pick<Caches, 'get'>) {
    this.#port = port;
    this.#secrets = secrets;
  }

  /** Answers the parsed JSON, or undefined for an empty answer. A call may arrive twice, so it must be idempotent. */
  async call(call: ManagerCall): Promise<unknown> {
    const signal = AbortSignal.timeout(call.timeoutMs);
    for (let attempt = 1; ; attempt++) {
      const sent = this.#send(call, signal);
      try {
        const response = await new Promise<IncomingMessage>((resolve, reject) => {
          sent.on('response', resolve).on('error', reject);
        });
        if (response.statusCode !== TLS_REQUIRED || attempt === ATTEMPTS) return await readAnswer(response);
        sent.destroy();
      } catch (error) {
        if (signal.aborted) throw new Error(`no answer in ${call.timeoutMs / 1000} s`, { cause: error });
        const wasClosed = error instanceof Error && 'code' in error && error.code === 'ECONNRESET';
        if (!wasClosed || !sent.reusedSocket || this.#closed || attempt === ATTEMPTS) throw error;
      }
    }
  }

  /** Ends the calls in flight too. */
  close(): void {
    this.#closed = true;
    this.#agent.destroy();
  }

  #send({ instance, host, method, route, token, body }: ManagerCall, signal: AbortSignal): ClientRequest {
    const headers = {
      ...(token !== undefined && { authorization: `Bearer ${token}` }),
      ...(body !== undefined && { 'content-type': 'application/json' }),
    };
    const address = { namespace: instance.namespace, name: CHILDREN.credentials.name(instance.name) };
    const port = this.#port;
    const destination = { host, port, trust: trustIn(this.#secrets?.get(SECRET, address)), signal };
    const options: DialOptions = { host, port, method, path: route, headers, agent: this.#agent, signal, destination };
    return request(options).end(JSON.stringify(body));
  }
}

async function readAnswer(response: IncomingMessage): Promise<unknown> {
  let text = '';
  for await (const chunk of response.setEncoding('utf8')) {
    text += String(chunk);
    if (text.length > MAX_ANSWER_BYTES) throw new Error('its answer is too long to be a report');
  }
  const status = response.statusCode ?? 0;
  if (status >= 300) throw new Error(`it answered with status ${status}`);
  try {
    return text === '' ? undefined : JSON.parse(text);
  } catch {
    throw new Error('its answer is not a report');
  }
}
