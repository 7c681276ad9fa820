/** Reads from the API server over one kept connection. Specs poll, and a kubectl for each poll would starve the cluster. */
import { readFileSync } from 'node:fs';
import { Agent, get } from 'node:https';
import { text } from 'node:stream/consumers';
import { parse } from 'yaml';
import * as z from 'zod';
import { KUBECONFIG } from '../../tools/checkout.ts';

const pem = z.string().transform((base64) => Buffer.from(base64, 'base64'));

/** What kind writes. */
const kubeconfigSchema = z.object({
  clusters: z.tuple([z.object({ cluster: z.object({ server: z.string(), 'certificate-authority-data': pem }) })]),
  users: z.tuple([z.object({ user: z.object({ 'client-certificate-data': pem, 'client-key-data': pem }) })]),
});

const {
  clusters: [{ cluster }],
  users: [{ user }],
} = kubeconfigSchema.parse(parse(readFileSync(KUBECONFIG, 'utf8')));

const agent = new Agent({
  keepAlive: true,
  // An idle connection goes long before the server, or a restart of it, could close it under a request.
  timeout: 2000,
  ca: cluster['certificate-authority-data'],
  cert: user['client-certificate-data'],
  key: user['client-key-data'],
});

/** The body of a GET. Any status but 200 is thrown. */
export function readApi(path: string): Promise<string> {
  return new Promise((resolve, reject) => {
    get(cluster.server + path, { agent, signal: AbortSignal.timeout(60_000) }, (response) => {
      text(response).then((body) => {
        if (response.statusCode === 200) resolve(body);
        else reject(new Error(`GET ${path} answered ${response.statusCode}: ${body}`));
      }, reject);
    }).on('error', reject);
  });
}
