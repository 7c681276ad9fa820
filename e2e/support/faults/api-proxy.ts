import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { request, type RequestOptions } from 'node:https';
import { KubeConfig } from '@kubernetes/client-node';
import { KUBECONFIG } from '../../../tools/checkout.ts';

/** Answers a request in place of the API server. */
export type Fault = (response: ServerResponse) => void;

/** A loopback proxy to the cluster's API server. It forwards only reads, since it asks for no credentials. */
export class ApiProxy {
  requests = 0;
  readonly #server = createServer((incoming, response) => this.#handle(incoming, response));
  readonly #upstream: string;
  readonly #options: RequestOptions;
  readonly #forwarding = new Set<ServerResponse>();
  #fault: Fault | undefined;

  private constructor(upstream: string, options: RequestOptions) {
    this.#upstream = upstream;
    this.#options = options;
  }

  static async start(): Promise<ApiProxy> {
    const config = new KubeConfig();
    config.loadFromFile(KUBECONFIG);
    const options: RequestOptions = {};
    await config.applyToHTTPSOptions(options);
    const proxy = new ApiProxy(config.getCurrentCluster()?.server ?? '', options);
    await once(proxy.#server.listen(0, '127.0.0.1'), 'listening');
    return proxy;
  }

  kubeConfig(): KubeConfig {
    const address = this.#server.address();
    assert.ok(address !== null && typeof address === 'object');
    const config = new KubeConfig();
    const cluster = { name: 'proxy', server: `http://127.0.0.1:${address.port}`, skipTLSVerify: true };
    config.loadFromClusterAndUser(cluster, { name: 'nobody' });
    return config;
  }

  /** Cuts the open watches, and answers every request this way from now on. */
  spoil(fault: Fault): void {
    this.#fault = fault;
    for (const response of this.#forwarding) response.destroy();
  }

  /** Forwards new requests again. One that was stalled stays so. */
  mend(): void {
    this.#fault = undefined;
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  #handle(incoming: IncomingMessage, response: ServerResponse): void {
    this.requests++;
    if (this.#fault) return this.#fault(response);
    const forwarded = request(this.#upstream + incoming.url, this.#options, (answer) => {
      response.writeHead(answer.statusCode ?? 502, answer.headers).flushHeaders();
      answer.on('error', () => response.destroy()).pipe(response);
    });
    forwarded.on('error', () => response.destroy()).end();
    this.#forwarding.add(response);
    response.on('close', () => {
      this.#forwarding.delete(response);
      forwarded.destroy();
    });
  }
}
