import { parseArgs } from 'node:util';
import * as z from 'zod';
import { FIRST_LINES, parseLine, type Engine } from '../crds/lines.ts';
import type { InstanceDefaults } from './resources/defaults.ts';

export interface Settings {
  readonly defaults: InstanceDefaults;
  /** All when empty. */
  readonly namespaces: readonly string[];
  readonly lease: { readonly namespace: string; readonly name: string };
  readonly workers: number;
  readonly healthPort: number;
  readonly logLevel: string;
}

const OPTIONS = {
  'valkey-image': { type: 'string' },
  'redis-image': { type: 'string' },
  'line-image': { type: 'string', multiple: true },
  'forbid-kernel-init': { type: 'boolean', default: false },
  'platform-assigns-ids': { type: 'boolean', default: false },
  'watch-namespace': { type: 'string', multiple: true },
  'lease-namespace': { type: 'string' },
  'lease-name': { type: 'string', default: 'persistentkv' },
  workers: { type: 'string', default: '16' },
  'health-port': { type: 'string', default: '8081' },
  'log-level': { type: 'string', default: 'info' },
} as const;

const required = z.string({ error: 'is required' }).min(1, 'is required');
const namespace = required.regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/, 'must be the name of one namespace');

const lineImage = z.string().transform((text, context) => {
  const [name, image] = text.split('=');
  const parsed = parseLine(name);
  if (parsed && image && parsed.line !== FIRST_LINES[parsed.engine]) return { ...parsed, image };
  const isFirst = parsed && image;
  context.addIssue(isFirst ? `${name} is set by --${parsed.engine}-image` : `"${text}" is not like valkey-9.1=IMAGE`);
  return z.NEVER;
});

const flagsSchema = z.object({
  'valkey-image': required,
  'redis-image': required,
  'line-image': z.array(lineImage).default([]),
  'forbid-kernel-init': z.boolean(),
  'platform-assigns-ids': z.boolean(),
  'watch-namespace': z.array(namespace).default([]),
  'lease-namespace': namespace,
  'lease-name': required,
  workers: z.coerce.number().int().min(1).max(256),
  'health-port': z.coerce.number().int().min(1).max(65_535),
  'log-level': z.enum(['debug', 'info', 'warn', 'error']),
});

export function parseSettings(args: string[]): Settings {
  const { data: flags, error } = flagsSchema.safeParse(parseArgs({ args, options: OPTIONS }).values);
  if (error) throw new Error(error.issues.map(({ path, message }) => `--${String(path[0])}: ${message}`).join('; '));
  const imagesOf = (engine: Engine): Record<string, string> =>
    Object.fromEntries(
      flags['line-image'].filter((each) => each.engine === engine).map(({ line, image }) => [line, image]),
    );
  return {
    defaults: {
      images: { valkey: flags['valkey-image'], redis: flags['redis-image'] },
      lineImages: { valkey: imagesOf('valkey'), redis: imagesOf('redis') },
      kernelInitAllowed: !flags['forbid-kernel-init'],
      platformAssignsIds: flags['platform-assigns-ids'],
      operatorNamespace: flags['lease-namespace'],
    },
    namespaces: [...new Set(flags['watch-namespace'])],
    lease: { namespace: flags['lease-namespace'], name: flags['lease-name'] },
    workers: flags.workers,
    healthPort: flags['health-port'],
    logLevel: flags['log-level'],
  };
}
