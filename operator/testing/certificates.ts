/** Real certificates, made by the openssl program. */
import { randomUUID } from 'node:crypto';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import type { Secret } from '../kube/kinds.ts';

export interface Issued {
  readonly cert: string;
  readonly key: string;
}

interface Request {
  /** When absent, it signs itself. */
  readonly signer?: Issued;
  readonly days?: number;
  readonly algorithm?: 'ec' | 'ed25519' | `rsa:${number}`;
  readonly extensions?: readonly string[];
}

async function issue({ signer, days = 90, algorithm = 'ec', extensions = [] }: Request): Promise<Issued> {
  const cwd = await mkdtemp(join(tmpdir(), 'pkv-certificate-'));
  try {
    // An empty configuration, or the system's would make each one a CA.
    const files = { config: '', 'ca.crt': signer?.cert ?? '', 'ca.key': signer?.key ?? '' };
    for (const [name, content] of Object.entries(files)) await writeFile(join(cwd, name), content);
    const args = [
      ['req', '-x509', '-config', 'config', '-nodes', '-subj', `/CN=${randomUUID()}`, '-days', String(days)],
      ['-newkey', algorithm, ...(algorithm === 'ec' ? ['-pkeyopt', 'ec_paramgen_curve:P-256'] : [])],
      signer ? ['-CA', 'ca.crt', '-CAkey', 'ca.key'] : [],
      extensions.flatMap((extension) => ['-addext', extension]),
      ['-keyout', 'key'],
    ];
    const { stdout: cert } = await execa('openssl', args.flat(), { cwd, stripFinalNewline: false });
    return { cert, key: await readFile(join(cwd, 'key'), 'utf8') };
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
}

export function authority(request: Request = {}): Promise<Issued> {
  const extensions = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign'];
  return issue({ days: 365, extensions, ...request });
}

/** As cert-manager makes one: no CA, and only the names that were asked for. */
export function certificateFor(name: string, { extensions = [], ...request }: Request = {}): Promise<Issued> {
  const usual = ['basicConstraints=critical,CA:FALSE', 'keyUsage=critical,digitalSignature,keyEncipherment'];
  return issue({ ...request, extensions: [...usual, `subjectAltName=DNS:${name}`, ...extensions] });
}

export function tlsSecret(chain: string | Buffer, key: string | Buffer, ca?: string | Buffer): Secret {
  const base64 = (content: string | Buffer): string => Buffer.from(content).toString('base64');
  const data = { 'tls.crt': base64(chain), 'tls.key': base64(key), ...(ca !== undefined && { 'ca.crt': base64(ca) }) };
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'kv-tls' }, type: 'kubernetes.io/tls', data };
}
