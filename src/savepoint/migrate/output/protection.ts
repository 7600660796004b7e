// A copy of a company's state must be open to nobody whom the input shuts out.

import process from "node:process";
import { inSameBucket } from "../../io/s3.js";
import { isInside, type PathInfo, PRIVATE, type Protection, parentOf } from "../../io/store.js";
import type { Snapshot } from "../../state/snapshot.js";

export async function protectionLike(input: Snapshot, outPath: string): Promise<Protection> {
  return input.found.mode === undefined ? encryptionLike(input, outPath) : modesLike(input, outPath);
}

function encryptionLike({ folder, found, files }: Snapshot, outPath: string): Protection {
  const encryptions = [found, ...files.all].flatMap(({ encryption }) => encryption ?? []);
  const withKey = encryptions.find(({ ServerSideEncryption }) => ServerSideEncryption !== "AES256");
  // AES256 is the least that S3 gives any object. Asking another bucket for it would override a stronger default.
  const isSameBucket = inSameBucket(outPath, folder.path) !== undefined;
  return { ...PRIVATE, encryption: withKey ?? (isSameBucket ? encryptions[0] : undefined) };
}

const [OWNER, GROUP, OTHERS] = [6, 3, 0];
const [READ, ENTER] = [4, 1];

async function modesLike({ folder, found, files }: Snapshot, outPath: string): Promise<Protection> {
  const inputs = [found, ...files.all].filter(({ mode }) => mode !== undefined);
  // To read a file, one must enter every folder above it. A folder that is above the output too guards that as well.
  const above = new Map<string, PathInfo>();
  for (let path of [folder.path, ...inputs.slice(1).map((file) => parentOf(file.path))]) {
    for (; !above.has(path) && !isInside(outPath, path); path = parentOf(path))
      above.set(path, (await folder.store.stat(path))!);
  }
  const gates = [
    ...inputs.map((file) => ({ ...file, right: READ })),
    ...Array.from(above.values(), (info) => ({ ...info, right: ENTER })),
  ];
  const lets = ({ mode, right }: (typeof gates)[0], who: number) => ((mode! >> who) & right) !== 0;

  // A file has one group. It must be the one that the input treats otherwise than everybody else, if there is one.
  const special = gates.filter((gate) => lets(gate, GROUP) !== lets(gate, OTHERS));
  const group = special[0]?.group;
  const letsGroup = gates.every((gate) => lets(gate, gate.group === group ? GROUP : OTHERS));
  const letsOthers = gates.every((gate) => lets(gate, OTHERS) && (gate.group === group || lets(gate, GROUP)));
  const allowed = (7 << OWNER) | (letsGroup ? 7 << GROUP : 0) | (letsOthers ? 7 << OTHERS : 0);

  const isPartlyOnS3 = inputs.length <= files.all.length;
  const mask = (isPartlyOnS3 ? PRIVATE.folderMode : allowed) & ~process.umask();
  return {
    fileMode: inputs.reduce((mode, file) => mode & file.mode!, 0o666) & mask,
    folderMode: ((await folder.store.stat(folder.path))!.mode! & ~process.umask()) | PRIVATE.folderMode,
    group,
  };
}
