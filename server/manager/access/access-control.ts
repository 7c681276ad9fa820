import { DEFAULT_USER } from '../../../crds/user-names.ts';
import { futileWordsOf, parseRules, type BadRule } from '../../../protocol/acl-rules.ts';
import type { Credentials, Finding } from '../../../protocol/manager.ts';
import { BACKUP_USER } from '../../../protocol/transfer.ts';
import { acceptedHashesOf, CLI_USER, loginsOf, type Login, type UsersReport } from '../../../protocol/users.ts';
import {
  backupRules,
  clientRules,
  declaredRules,
  isApplicationUser,
  syncRules,
  withoutGuard,
  type Limits,
} from '../../engine/acl.ts';
import { isRefusal, type EngineClient } from '../../engine/client.ts';
import { disconnect } from '../../engine/users.ts';

const MODIFIER_ERROR = /modifier '(?<word>.*)': (?<fault>.*?)\.?$/;

/** Makes the users of one run of the engine those of the credentials. Use it only once the engine has replayed its AOF. */
export class AccessControl {
  report: UsersReport = { refused: [] };
  warnings: Finding[] = [];
  readonly #client: EngineClient;
  /** All that the last complete grant followed from. */
  #granted: string | undefined;
  readonly #created = new Set<string>();
  /** The users that may have connections. */
  readonly #mayBeConnected = new Set<string>();

  constructor(client: EngineClient) {
    this.#client = client;
  }

  /**
   * Call it in each pass. `limits` is a function because the role can change between two commands. A new `occasion`
   * has the rules sent again, although they are the same.
   */
  async grant(credentials: Credentials, limits: () => Limits, occasion: string = ''): Promise<void> {
    const { overlapSeconds, tokenHash, revision } = credentials;
    const now = Date.now();
    const logins = loginsOf(credentials)
      .filter(({ name }) => isApplicationUser(name) && name !== CLI_USER)
      .map((login) => ({ ...login, passwordHashes: acceptedHashesOf(login, overlapSeconds, now) }));
    const wanted = JSON.stringify([revision, logins, tokenHash, limits(), occasion]);
    if (wanted === this.#granted) return;

    this.#granted = undefined;
    const cli: Login = { name: CLI_USER, passwordHashes: tokenHash === undefined ? [] : [tokenHash] };
    const refused: UsersReport['refused'] = [];
    for (const login of [...logins, cli]) {
      this.#created.add(login.name);
      const message = await this.#grantTo(login, limits);
      if (message !== undefined) refused.push({ name: login.name, message });
    }
    await this.#setUser(BACKUP_USER, backupRules(tokenHash));
    await this.#removeAllBut([...logins, cli]);
    this.report = { revision, refused };
    this.warnings = futileRuleWarnings(logins);
    this.#granted = wanted;
  }

  /** Removes every user that was granted, except the default user, which cannot be removed. */
  async removeUsers(): Promise<void> {
    this.#granted = undefined;
    await this.#removeAllBut([]);
  }

  /** Answers why the user's rules are refused, if they are. */
  async #grantTo(login: Login, limits: () => Limits): Promise<string | undefined> {
    const { name, rules, lastGoodRules = 'off', passwordHashes } = login;
    if (rules === undefined) {
      const now = limits();
      const rights = clientRules({ ...now, passwordHashes });
      await this.#setUser(name, ['reset', ...rights, ...syncRules(now.maySnapshot, now.isPrimary)]);
      this.#mayBeConnected.add(name);
      return undefined;
    }
    const bad = await this.#tryRules(login, rules, limits());
    if (!bad) return undefined;
    // Whoever turns a user off means that, whatever else is wrong with the rules.
    const parsed = parseRules(rules);
    const fallback = parsed.kind === 'Rules' && !parsed.isOn ? 'off' : lastGoodRules;
    const hasFallback = fallback !== 'off' && !(await this.#tryRules(login, fallback, limits()));
    if (!hasFallback) await this.#tryRules(login, 'off', limits());
    const meanwhile = hasFallback ? 'keeps its last good rules' : 'is off';
    return `The rule "${bad.word}" of the user ${name} is refused: ${bad.fault}. The user ${meanwhile} until spec.users is corrected.`;
  }

  /** The engine takes all of a user's rules, or none. */
  async #tryRules({ name, passwordHashes }: Login, text: string, limits: Limits): Promise<BadRule | undefined> {
    const rules = parseRules(text);
    if (rules.kind === 'BadRule') return rules;
    try {
      await this.#setUser(name, declaredRules(rules, passwordHashes, limits));
    } catch (error) {
      const { word, fault } = (isRefusal(error) && MODIFIER_ERROR.exec(error.message)?.groups) || {};
      if (word === undefined || fault === undefined) throw error;
      return { kind: 'BadRule', word: withoutGuard(word, limits), fault };
    }
    if (rules.isOn) this.#mayBeConnected.add(name);
    // The engine lets the open connections of a user that is off go on.
    if (!rules.isOn && this.#mayBeConnected.has(name)) {
      await disconnect(this.#client, [name]);
      this.#mayBeConnected.delete(name);
    }
    return undefined;
  }

  /** That also closes their connections. A user that the image has defined stays. */
  async #removeAllBut(logins: readonly Login[]): Promise<void> {
    const kept = new Set([DEFAULT_USER, ...logins.map(({ name }) => name)]);
    const removed = [...this.#created.difference(kept)];
    if (removed.length > 0) await this.#client.call('ACL', 'DELUSER', ...removed);
    for (const name of removed) {
      this.#created.delete(name);
      this.#mayBeConnected.delete(name);
    }
  }

  async #setUser(name: string, rules: readonly string[]): Promise<void> {
    await this.#client.call('ACL', 'SETUSER', name, ...rules);
  }
}

function futileRuleWarnings(logins: readonly Login[]): Finding[] {
  const futile = logins.flatMap(({ name, rules = '' }) => {
    const parsed = parseRules(rules);
    const words = parsed.kind === 'Rules' ? futileWordsOf(parsed) : [];
    return words.length > 0 ? [`${words.join(' ')} of the user ${name}`] : [];
  });
  if (futile.length === 0) return [];
  const why = 'No client may run commands that could undo the persistence policy, or act as a replica';
  const message = `These rules have no effect: ${futile.join('; ')}. ${why}. Remove them from spec.users.`;
  return [{ reason: 'RuleHasNoEffect', message }];
}
