/** The bytes are not an RDB as we know it: damaged, or of a later release. The message continues a sentence about them. */
export class Malformed extends Error {}
