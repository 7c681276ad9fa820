/** What is known of the setup that a team leaves, from its files or from its running server. */
import type { EngineRelease } from '../../protocol/engine.ts';

export interface Setting {
  /** Its words, joined by spaces. For a directive that repeats, those of all its lines. */
  readonly value: string;
  /** Such as "redis.conf line 12". Absent for a running server, which lists every setting that it has. */
  readonly where?: string;
}

/** By their current names. */
export type Settings = ReadonlyMap<string, Setting>;

export interface OldUser {
  readonly name: string;
  readonly isOn: boolean;
  readonly takesAnyPassword: boolean;
  /** SHA-256, in hex. */
  readonly hashes: readonly string[];
  /** Without those about passwords. */
  readonly rules: string;
}

export interface RunningServer {
  readonly release: EngineRelease;
  readonly usedMemory: number;
  readonly keys: number;
  readonly replicas: number;
}

export interface OldSetup {
  readonly settings: Settings;
  /** With "default". */
  readonly users: readonly OldUser[];
  /** Those that are known in the clear. A user has one if it has its hash. */
  readonly passwords: readonly Buffer[];
  /** Commands that do not exist under their own names, in lower case. */
  readonly disabledCommands: readonly string[];
  /** By their own names, or those of their files. */
  readonly modules: readonly string[];
  readonly server?: RunningServer;
  readonly notes: readonly string[];
}

/** A part of the spec, and what the user must know about it. */
export interface Carried<T> {
  readonly fields: T;
  readonly notes: readonly string[];
}
