// A table's index has a row for each data block, whose key lies between that block's last key and the next one's first.

import { windowed } from "../format/byte-source.js";
import { BLOCK_TRAILER_SIZE, type BlockPlace, readBlockPlace, rowsOf } from "./blocks.js";
import { KEY_TRAILER_SIZE } from "./fields.js";
import { BlockLoader, checkWithin, INDEX_TYPE, TAIL_WINDOW, type Table } from "./table.js";

/** Some keys in a row, by the number that their first two bytes make. It starts at `from`, and ends before `to`. */
export interface PrefixRange {
  from: number;
  to: number;
}

export const ALL_KEYS: PrefixRange = { from: 0, to: Infinity };

/** Of two keys in order, the first never has the larger prefix. */
export const prefixOf = (key: Buffer): number => ((key[0] ?? 0) << 8) | (key[1] ?? 0);

export interface IndexedBlock extends BlockPlace {
  /** None of its keys has a larger one, and none of the next block's a smaller. */
  prefix: number;
}

/** The data blocks that may hold keys of a range, in order, and whether those are all. */
export async function readIndex(
  table: Table,
  range: PrefixRange,
): Promise<{ blocks: IndexedBlock[]; isWhole: boolean }> {
  const loader = new BlockLoader(table, windowed(table.source, 4 * TAIL_WINDOW));
  let isWhole = true;
  async function blocksIn(place: BlockPlace): Promise<IndexedBlock[]> {
    const all = await loader.load(place, (block) => readIndexRows(block, table));
    const wanted = all.filter(
      ({ prefix }, i) => prefix >= range.from && (all[i - 1]?.prefix ?? 0) < range.to,
    );
    isWhole &&= wanted.length === all.length;
    return wanted;
  }
  const top = await blocksIn(table.index);
  if (table.index.type !== INDEX_TYPE.twoLevel) return { blocks: top, isWhole };
  const partitions: IndexedBlock[][] = [];
  for (const partition of top) partitions.push(await blocksIn(partition));
  return { blocks: partitions.flat(), isWhole };
}

function readIndexRows(block: Buffer, { index, source }: Table): IndexedBlock[] {
  const reader = rowsOf(block);
  const blocks: IndexedBlock[] = [];
  const keyStart = Buffer.alloc(2);
  while (reader.hasMore) {
    // A key starts with some bytes of the one before it.
    const shared = reader.varint();
    const own = reader.varint();
    if (!index.hasDifferences) reader.varint(); // The value's length.
    const ownStart = reader.skip(own);
    if (shared < keyStart.length) block.copy(keyStart, shared, ownStart, ownStart + own);
    const userKeyLength = shared + own - (index.hasUserKeys ? 0 : KEY_TRAILER_SIZE);

    const last = blocks.at(-1);
    const place =
      index.hasDifferences && shared > 0 && last ? placeAfter(last, reader.varint()) : readBlockPlace(reader);
    checkWithin(place, source);
    blocks.push({
      offset: place.offset,
      size: place.size,
      prefix: prefixOf(userKeyLength < 2 ? keyStart.subarray(0, userKeyLength) : keyStart),
    });
    if (index.type === INDEX_TYPE.withFirstKey) reader.slice();
  }
  return blocks;
}

/** @param difference to the last block's size, with the sign in its lowest bit */
function placeAfter({ offset, size }: BlockPlace, difference: number): BlockPlace {
  const change = (difference >>> 1) ^ -(difference & 1);
  return { offset: offset + size + BLOCK_TRAILER_SIZE, size: size + change };
}
