// snappyjs has no types, and those of crc-32 leave out its CRC-32C.

declare module "snappyjs" {
  export function compress(bytes: Uint8Array): Uint8Array;
  export function uncompress(block: Uint8Array, maxLength: number): Uint8Array;
}

declare module "crc-32/crc32c.js" {
  export function buf(bytes: Uint8Array, seed?: number): number;
}
