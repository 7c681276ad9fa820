/**
 * The plugin reaches the cluster only through the kubectl that ran it, so every kubeconfig works as it does there:
 * login plugins, proxies and impersonation.
 */
import { spawn, type ChildProcess, type ChildProcessWithoutNullStreams, type StdioOptions } from 'node:child_process';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import type { Address, Kind, KubeObject } from '../../operator/kube/kinds.ts';

const FIELD_MANAGER = '--field-manager=kubectl-pkv';

/** An object that is yet to be created. */
export interface Draft {
  readonly metadata: Partial<KubeObject['metadata']>;
  readonly spec?: object;
}

function resourceOf({ apiVersion, plural }: Kind): string {
  return apiVersion.includes('/') ? `${plural}.${apiVersion.split('/')[0]}` : plural;
}

/** The one place where kubectl's word is taken for an object's type. */
function decode<T>(json: string): T {
  try {
    // oxlint-disable-next-line typescript/no-unsafe-return
    return JSON.parse(json);
  } catch {
    // The parser's own message quotes its input, which may be a Secret.
    throw new Error('kubectl did not print JSON. Check that nothing wraps it and adds to its output.');
  }
}

/** Waits for the exit code. */
export function exitOf(child: ChildProcess): Promise<number> {
  return new Promise((resolve, reject) => {
    child.once('close', (code) => resolve(code ?? 1));
    child.once('error', (error) => {
      reject('code' in error && error.code === 'ENOENT' ? new Error('kubectl is not on PATH. Install it.') : error);
    });
  });
}

export function errorMessageIn(stderr: string): string {
  const lines = stderr.split('\n').filter((line) => !/^(command terminated with exit code|[EW]\d{4} |$)/.test(line));
  return lines.join('\n').replace(/^error: /, '') || 'kubectl failed and gave no reason.';
}

function textOf(stream: Readable | null): Promise<string> {
  return stream ? text(stream) : Promise.resolve('');
}

export class Kubectl {
  /** The user's own, such as `--namespace=shop`. */
  readonly flags: readonly string[];
  readonly signal: AbortSignal;
  #mayPrompt = true;

  constructor(flags: readonly string[], signal: AbortSignal) {
    this.flags = flags;
    this.signal = signal;
  }

  /** For cleaning up after Ctrl-C. */
  uninterrupted(): Kubectl {
    return new Kubectl(this.flags, AbortSignal.timeout(300_000));
  }

  /** For calls after a login plugin has had its chance to ask. */
  unattended(): this {
    this.#mayPrompt = false;
    return this;
  }

  /** With pipes, for a caller that streams. */
  start(args: readonly string[]): ChildProcessWithoutNullStreams {
    const child = spawn('kubectl', [...this.flags, ...args], { signal: this.signal });
    // An early exit closes the pipe, and is reported by its code.
    child.stdin.on('error', () => {});
    return child;
  }

  /** On the user's own terminal. Answers the exit code. */
  attach(args: readonly string[]): Promise<number> {
    return exitOf(spawn('kubectl', [...this.flags, ...args], { stdio: 'inherit', signal: this.signal }));
  }

  async run(args: readonly string[], input?: string | Buffer): Promise<string> {
    // A login plugin asks its questions during the first call.
    const prompts = this.#mayPrompt && input === undefined && process.stdin.isTTY && process.stderr.isTTY;
    this.#mayPrompt = false;
    const stdio: StdioOptions = prompts ? ['inherit', 'pipe', 'inherit'] : 'pipe';
    const child = spawn('kubectl', [...this.flags, ...args], { stdio, signal: this.signal });
    child.stdin?.on('error', () => {}).end(input);
    const [code, stdout, stderr] = await Promise.all([exitOf(child), textOf(child.stdout), textOf(child.stderr)]);
    if (code === 0) return stdout;
    throw new Error(prompts ? `kubectl ${args[0]} failed.` : errorMessageIn(stderr));
  }

  async find<T extends KubeObject>(kind: Kind<T>, { name, namespace }: Address): Promise<T | undefined> {
    const where = namespace === undefined ? [] : [`--namespace=${namespace}`];
    const json = await this.run(['get', ...where, '--ignore-not-found', '--output=json', '--', resourceOf(kind), name]);
    return json.trim() === '' ? undefined : decode<T>(json);
  }

  async list<T extends KubeObject>(kind: Kind<T>, ...options: readonly string[]): Promise<T[]> {
    return decode<{ items: T[] }>(await this.run(['get', resourceOf(kind), '--output=json', ...options])).items;
  }

  async create<T extends KubeObject>(kind: Kind<T>, draft: Draft, { dryRun = false } = {}): Promise<T> {
    const object = JSON.stringify({ apiVersion: kind.apiVersion, kind: kind.kind, ...draft });
    // The API server judges it. kubectl's own check would first download every schema of the cluster.
    const options = [FIELD_MANAGER, '--validate=false', '--output=json', ...(dryRun ? ['--dry-run=server'] : [])];
    return decode<T>(await this.run(['create', '--filename=-', ...options], object));
  }

  /** A JSON merge patch. It is an argument, so it must hold no secret. */
  async patch<T extends KubeObject>(kind: Kind<T>, name: string, patch: object, { dryRun = false } = {}): Promise<T> {
    const options = [FIELD_MANAGER, '--type=merge', `--patch=${JSON.stringify(patch)}`, '--output=json'];
    return decode<T>(
      await this.run(['patch', resourceOf(kind), name, ...options, ...(dryRun ? ['--dry-run=server'] : [])]),
    );
  }

  /** For a step that the API server cannot try out beforehand. */
  async requireRight(verb: string, kind: Kind, subresource?: string): Promise<void> {
    const part = subresource === undefined ? [] : [`--subresource=${subresource}`];
    await this.run(['auth', 'can-i', verb, resourceOf(kind), ...part]).catch((error: unknown) => {
      this.signal.throwIfAborted();
      const what = [kind.plural, ...(subresource === undefined ? [] : [subresource])].join('/');
      throw new Error(`This needs the right to ${verb} ${what}, which kubectl auth can-i denies.`, { cause: error });
    });
  }

  /** Returns once they are gone, and what they own. */
  async deleteAll(kinds: readonly Kind[], selector: string): Promise<void> {
    await this.run(['delete', kinds.map(resourceOf).join(','), `--selector=${selector}`, '--cascade=foreground']);
  }

  /** Such as "namespace shop of context production", for a question whose answer depends on it. */
  async describe(namespace: string): Promise<string> {
    const context = await this.run(['config', 'view', '--minify', '--output=jsonpath={.current-context}']).catch(
      () => '',
    );
    return context === '' ? `namespace ${namespace}` : `namespace ${namespace} of context ${context}`;
  }
}
