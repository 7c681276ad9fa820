import * as z from 'zod';
import { duration } from '../duration.ts';
import { about, objectName, text, time } from '../fields.ts';
import { DEFAULT_USER, PASSWORD_WORD, RESERVED_USER } from '../user-names.ts';

export const MAX_USERS = 64;
export const MAX_USER_NAME_LENGTH = 64;
/** In one Secret's key `passwordHashes`. */
export const MAX_HASHES = 16;
export const MAX_RULES_LENGTH = 4096;

export const auth = z
  .object({
    secretName: objectName(
      'A Secret in this namespace with the key "password", or "passwordHashes" with one SHA-256 in hex on each line. ' +
        'When absent, a password is generated into the Secret NAME-auth. A change to either takes effect with no restart.',
    ).optional(),
    overlap: duration(
      'How long a replaced password still works, for every user. When absent, it stops working at once.',
      '1s',
    ).optional(),
  })
  .describe('The password of the user "default", and how passwords change. Clients always need one.');

const user = z
  .object({
    name: text(
      MAX_USER_NAME_LENGTH,
      'The name that clients log in with. An entry named "default" narrows that user, or turns it off.',
      { rule: "self.matches('^[!-~]+$')", message: 'write a name in ASCII, with no spaces' },
      {
        rule: `!self.matches('${RESERVED_USER}')`,
        message: "persistentkv and names that begin with persistentkv- are the operator's own; choose another",
      },
    ),
    rules: text(
      MAX_RULES_LENGTH,
      'What the user may do, as for ACL SETUSER, such as "~orders:* &* +@all -@dangerous". "off" turns the user off. ' +
        'Commands that could undo the persistence policy stay refused. The engine checks the rules: see the ' +
        'PolicyApplied condition.',
      {
        rule: `!self.matches('(?i)(^|[[:space:]])[(]?${PASSWORD_WORD}')`,
        message:
          'may not set passwords with >, <, #, !, nopass or resetpass; put the password, or its hash under the key ' +
          'passwordHashes, into a Secret and name that in secretName',
      },
    ),
    secretName: objectName(
      'A Secret in this namespace with the key "password", or "passwordHashes" with one SHA-256 in hex on each line. ' +
        'When absent, a password is generated into the Secret NAME-user-USER.',
    ).optional(),
  })
  .meta(
    about('One ACL user.', {
      rule: `self.name != '${DEFAULT_USER}' || !has(self.secretName)`,
      fieldPath: '.secretName',
      message: 'set spec.auth.secretName for the password of the user "default"',
    }),
  );
export type UserSpec = z.infer<typeof user>;

export const users = z
  .array(user)
  .max(MAX_USERS)
  .meta({
    description: 'ACL users. Each gets the Secret NAME-user-USER, with a uri. A change needs no restart.',
    'x-kubernetes-list-type': 'map',
    'x-kubernetes-list-map-keys': ['name'],
  });

export const usersStatus = z
  .array(
    z
      .object({
        name: z.string().describe("The user's name."),
        secretName: z.string().describe('The Secret that its clients read.'),
        oldPasswordUntil: time('When the last of its replaced passwords stops working.').optional(),
      })
      .describe('One user.'),
  )
  .describe('The users of spec.users, and "default" while a replaced password of it still works.');
