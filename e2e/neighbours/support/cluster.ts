/** A real API server, and what the tests of this folder do with it. */
import { join } from 'node:path';
import * as z from 'zod';
import { CHART } from '../../../tools/checkout.ts';
import { OPERATOR_NAMESPACE, RELEASE } from '../../../tools/cluster/release.ts';
import { startApiServer, type ApiServer } from '../../api-server/api-server.ts';

const KUBERNETES = '1.34';

export const dataSchema = z.object({ data: z.record(z.string(), z.string()) });

export class Cluster implements AsyncDisposable {
  readonly server: ApiServer;

  private constructor(server: ApiServer) {
    this.server = server;
  }

  static async start(): Promise<Cluster> {
    return new Cluster(await startApiServer(KUBERNETES));
  }

  kubectl(args: readonly string[], input?: object | string): Promise<string> {
    return this.server.run('kubectl', args, typeof input === 'object' ? JSON.stringify(input) : input);
  }

  async get<T>(schema: z.ZodType<T>, ...args: string[]): Promise<T> {
    return schema.parse(JSON.parse(await this.kubectl(['get', ...args, '--output=json'])));
  }

  async create(...items: object[]): Promise<void> {
    await this.kubectl(['create', '--validate=strict', '--filename=-'], { apiVersion: 'v1', kind: 'List', items });
  }

  async setStatus(status: object, ...args: string[]): Promise<void> {
    const patch = `--patch=${JSON.stringify({ status })}`;
    await this.kubectl(['patch', ...args, '--subresource=status', '--type=merge', patch]);
  }

  async installCrds(folder: string, files: readonly string[]): Promise<void> {
    await this.kubectl(['create', ...files.map((file) => `--filename=${join(folder, file)}`)]);
    await this.#untilCrdsServe();
  }

  /** Installs or upgrades. `values` are as `name=value`. */
  async installChart(...values: string[]): Promise<void> {
    const options = [`--namespace=${OPERATOR_NAMESPACE}`, '--create-namespace', ...values.map((v) => `--set=${v}`)];
    await this.server.run('helm', ['upgrade', '--install', RELEASE, CHART, ...options]);
    await this.#untilCrdsServe();
  }

  async #untilCrdsServe(): Promise<void> {
    await this.kubectl(['wait', 'crd', '--all', '--for=condition=Established', '--timeout=2m']);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.server[Symbol.asyncDispose]();
  }
}
