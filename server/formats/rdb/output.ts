import { KiB } from '../../io/sizes.ts';

const PAGE_BYTES = 64 * KiB;

/** Writes the parts that an RDB is made of, and hands them on a page at a time. It keeps no buffer that it is given. */
export class RdbOutput {
  readonly #onPage: (page: Buffer) => void;
  readonly #number = Buffer.alloc(9);
  #page = Buffer.allocUnsafe(PAGE_BYTES);
  #used = 0;

  constructor(onPage: (page: Buffer) => void) {
    this.#onPage = onPage;
  }

  bytes(source: Buffer, from: number = 0, to: number = source.length): void {
    for (let at = from; at < to;) {
      const copied = source.copy(this.#page, this.#used, at, to);
      at += copied;
      this.#used += copied;
      if (this.#used === PAGE_BYTES) this.flush();
    }
  }

  byte(value: number): void {
    this.#page[this.#used++] = value;
    if (this.#used === PAGE_BYTES) this.flush();
  }

  length(value: number): void {
    if (value < 0x40) return this.byte(value);
    const number = this.#number;
    if (value < 0x4000) return this.bytes(number, 0, number.writeUInt16BE(0x4000 | value));
    const isLong = value > 0xffff_ffff;
    number[0] = isLong ? 0x81 : 0x80;
    this.bytes(number, 0, isLong ? number.writeBigUInt64BE(BigInt(value), 1) : number.writeUInt32BE(value, 1));
  }

  /** In milliseconds since 1970. */
  time(value: number | bigint): void {
    this.bytes(this.#number, 0, this.#number.writeBigInt64LE(BigInt(value)));
  }

  string(value: Buffer): void {
    this.length(value.length);
    this.bytes(value);
  }

  flush(): void {
    if (this.#used === 0) return;
    this.#onPage(this.#page.subarray(0, this.#used));
    this.#page = Buffer.allocUnsafe(PAGE_BYTES);
    this.#used = 0;
  }
}
