// The first two are imported by the one file that we need, since their indexes would add 300 kB. None of these has types.

declare module "hyparquet-compressors/src/lz4.js" {
  export function decompressLz4Raw(input: Uint8Array, outputLength: number): Uint8Array;
}

declare module "hash-wasm/dist/xxhash3.umd.min.js" {
  const library: Pick<typeof import("hash-wasm"), "createXXHash3">;
  export default library;
}

declare module "snappyjs" {
  const library: { uncompress(block: Buffer, maxLength: number): Buffer };
  export default library;
}
