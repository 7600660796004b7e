/** Writes what Java's DataOutput does. It is for metadata and headers, not for the bulk of state. */
export class ByteWriter {
  private readonly chunks: Uint8Array[] = [];

  bytes(value: Uint8Array): this {
    this.chunks.push(value);
    return this;
  }

  byte(value: number): this {
    return this.bytes(Buffer.of(value));
  }

  u16(value: number): this {
    return this.bytes(Buffer.of(value >> 8, value));
  }

  int(value: number): this {
    return this.bytes(Buffer.of(value >> 24, value >> 16, value >> 8, value));
  }

  longs(values: readonly number[]): this {
    const bytes = Buffer.alloc(8 * values.length);
    for (let i = 0; i < values.length; i++) {
      bytes.writeUInt32BE(Math.floor(values[i]! / 2 ** 32), 8 * i);
      bytes.writeUInt32BE(values[i]! % 2 ** 32, 8 * i + 4);
    }
    return this.bytes(bytes);
  }

  /** Each character is one byte: our own text is ASCII, and a user's names are copied as bytes. */
  utf(text: string): this {
    return this.u16(text.length).bytes(Buffer.from(text, "latin1"));
  }

  /** Any text, as Java's `writeUTF` writes it: each UTF-16 unit by itself, and a NUL in two bytes. */
  text(text: string): this {
    const bytes: number[] = [];
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      if (unit > 0 && unit < 0x80) bytes.push(unit);
      else if (unit < 0x800) bytes.push(0xc0 | (unit >> 6), 0x80 | (unit & 0x3f));
      else bytes.push(0xe0 | (unit >> 12), 0x80 | ((unit >> 6) & 0x3f), 0x80 | (unit & 0x3f));
    }
    return this.u16(bytes.length).bytes(Buffer.from(bytes));
  }

  blob(value: Uint8Array): this {
    return this.int(value.length).bytes(value);
  }

  done(): Buffer {
    return Buffer.concat(this.chunks);
  }
}
