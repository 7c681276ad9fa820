/** What the API server and the instance manager both check of `spec.users`. The patterns suit RE2 and JavaScript. */

/** A client that sends a password and no name logs in as this user. */
export const DEFAULT_USER = 'default';

export const RESERVED_USER = '^persistentkv(-|$)';

/** The start of an ACL rule that sets or removes a password, in any case. */
export const PASSWORD_WORD = '([<>#!]|nopass|resetpass)';
