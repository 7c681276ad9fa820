/** `kubectl pkv` as a user has it: installed outside the checkout, on their own Node. */
import assert from 'node:assert/strict';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { execa } from 'execa';
import { ROOT } from '../../tools/checkout.ts';
import type { Namespace } from './namespace.ts';
import './cluster.ts';

interface Outcome {
  readonly code: number | undefined;
  readonly stdout: string;
  readonly stderr: string;
}

/** Without the project's own Node and tools, or the settings that npm hands to its scripts. */
function usersEnvironment(): Record<string, string | undefined> {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => !folder.includes('node_modules'));
  const kept = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  );
  return { ...Object.fromEntries(kept), PATH: folders.join(delimiter) };
}

async function npm(cwd: string, ...args: string[]): Promise<string> {
  const options = { cwd, env: usersEnvironment(), extendEnv: false };
  const { stdout } = await execa('npm', [...args, '--no-audit', '--no-fund'], options);
  return stdout;
}

/** Into `FOLDER/bin`. */
export async function installPlugin(folder: string, from: 'npm pack' | 'git'): Promise<void> {
  await mkdir(folder, { recursive: true });
  const packed = from === 'npm pack' && (await npm(ROOT, 'pack', '--silent', `--pack-destination=${folder}`));
  await npm(folder, 'install', '--global', `--prefix=${folder}`, packed ? join(folder, packed) : `git+file://${ROOT}`);
}

/** Runs the plugin in a namespace as a user with the built-in role `edit`, and records how it calls kubectl. */
export class Plugin {
  readonly folder: string;
  readonly #namespace: Namespace;

  constructor(folder: string, namespace: Namespace) {
    this.folder = folder;
    this.#namespace = namespace;
  }

  async install(): Promise<void> {
    await installPlugin(this.folder, 'npm pack');
    const { stdout: real } = await execa('sh', ['-c', 'command -v kubectl']);
    const recorder = `#!/bin/sh\nprintf '%s\\n' "$*" >>'${this.folder}/calls'\nexec '${real}' "$@"\n`;
    await writeFile(join(this.folder, 'bin/kubectl'), recorder, { mode: 0o755 });
    for (const role of ['edit', 'view']) {
      await this.#namespace.kubectl(['create', 'rolebinding', role, `--clusterrole=${role}`, `--user=may-${role}`]);
    }
  }

  /** Every argument list that kubectl has had. */
  calls(): Promise<string> {
    return readFile(join(this.folder, 'calls'), 'utf8');
  }

  /** `line` is split at spaces. */
  run(line: string, input: string | Buffer = ''): Promise<Outcome> {
    return this.#exec('kubectl', this.#words(line), input);
  }

  /** On a terminal, with these keys typed. */
  type(line: string, keys: string): Promise<Outcome> {
    return this.#exec(
      'script',
      ['--quiet', '--return', '--command', ['kubectl', ...this.#words(line)].join(' '), '/dev/null'],
      keys,
    );
  }

  /** Answers the standard output. */
  async succeeds(line: string, input?: string | Buffer): Promise<string> {
    const { code, stdout, stderr } = await this.run(line, input);
    assert.equal(code, 0, `${line}: ${stdout}\n${stderr}`);
    assert.ok(!(stdout + stderr).includes('\u001B'), `${line} drew on an output that is no terminal`);
    return stdout;
  }

  async fails(line: string, expected: RegExp): Promise<string> {
    const { code, stdout, stderr } = await this.run(line);
    assert.match(stderr, expected);
    assert.equal(code, 1);
    return stdout;
  }

  #words(line: string): string[] {
    const [command = '', ...rest] = line.split(' ');
    return ['pkv', command, '-n', this.#namespace.name, '--as=may-edit', ...rest];
  }

  async #exec(program: string, args: readonly string[], input: string | Buffer): Promise<Outcome> {
    const environment = usersEnvironment();
    const env = { ...environment, PATH: join(this.folder, 'bin') + delimiter + environment['PATH'] };
    const options = { cwd: this.folder, env, extendEnv: false, input, reject: false, timeout: 420_000 };
    const { exitCode: code, stdout, stderr } = await execa(program, args, options);
    return { code, stdout, stderr };
  }
}
