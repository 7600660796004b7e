// A snapshot, together with what the user tells of its keys. This is what the rest of the library opens.

import { delimiter, resolve } from "node:path";
import { asThrownToUser, optionNamed } from "../../core/errors.js";
import { checkName, checkSignal, wrongValue } from "../../core/guards.js";
import { checkByOperator, labelOf } from "../../core/operator-names.js";
import { checkKeyType, type FlinkKeyType, type KeyType } from "../../keys/key-type.js";
import { checkTypeOrName, parseKeyType } from "../../keys/parse-key-type.js";
import { holdsCustom } from "../../salts/salting.js";
import type { Operator } from "../format/metadata.js";
import { anchored, locate } from "../io/locate.js";
import { findKeyed } from "../state/operators.js";
import { readStoredState } from "../state/read-parts.js";
import { Snapshot } from "../state/snapshot.js";
import { findStoredKey, type KeyHelp } from "./find-key.js";
import { JavaProcess } from "./java-process.js";
import type { KeyedState } from "./stored-key.js";

/** How to read a snapshot. */
export interface SnapshotOptions {
  /** More folders to look in for a checkpoint's files, such as the earlier job's after a restore in claim mode. */
  filesIn?: string | URL | readonly (string | URL)[] | undefined;
  /** The key types of some operators, each by its uid, its name or the start of its id. Every key is still checked. */
  typeOf?: Readonly<Record<string, FlinkKeyType<never> | string>> | undefined;
  /** A Java class path with the job's classes and Flink's jars. It starts `java`, which runs the key classes' own code. */
  classpath?: string | undefined;
  /** Stops the work. The promise is then rejected with the signal's reason, and nothing is left behind. */
  signal?: AbortSignal | undefined;
}

export const SNAPSHOT_OPTIONS: readonly string[] = ["filesIn", "typeOf", "classpath", "signal"];

/** A snapshot and how to read it, checked. It is plain data with no relative path, so it means the same in any thread. */
export interface SnapshotRequest {
  path: string;
  filesIn: string[];
  /** An operator, and the name of its key type. */
  typeOf: [string, string][];
  classpath: string | undefined;
}

export function checkSnapshotRequest(path: unknown, options: SnapshotOptions): SnapshotRequest {
  const { filesIn = [], typeOf, classpath, signal } = options;
  checkSignal(signal);
  if (classpath !== undefined) checkName("classpath", classpath);
  return {
    path: anchored("path", path),
    filesIn: [filesIn].flat().map((folder) => anchored(optionNamed("filesIn"), folder)),
    typeOf: checkByOperator(optionNamed("typeOf"), typeOf, checkStatedType),
    classpath: classpath
      ?.split(delimiter)
      .map((entry) => resolve(entry))
      .join(delimiter),
  };
}

function checkStatedType(name: string, value: unknown): string {
  const type = checkTypeOrName(name, value);
  if (!holdsCustom(type)) return type.name;
  const advice = "Such a type does not tell how its keys are stored. Pass `classpath` instead";
  throw wrongValue(name, "free of types from defineKeyType", type.name, advice);
}

export class SnapshotReader {
  private readonly statedTypes = new Map<Operator, KeyType>();
  private readonly states = new Map<Operator, KeyedState>();
  /** One JVM serves every operator. */
  private java: JavaProcess | undefined;

  private constructor(
    readonly snapshot: Snapshot,
    private readonly classpath: string | undefined,
  ) {}

  static async open(request: SnapshotRequest, signal: AbortSignal | undefined): Promise<SnapshotReader> {
    const snapshot = await Snapshot.open(await locate("path", request.path, signal), request.filesIn, signal);
    const reader = new SnapshotReader(snapshot, request.classpath);
    for (const [name, type] of request.typeOf)
      reader.stateType(
        findKeyed(snapshot.metadata, name, optionNamed("typeOf")),
        checkKeyType(parseKeyType(type)),
      );
    return reader;
  }

  /** Takes the user's word for an operator's key type. */
  stateType(operator: Operator, type: KeyType): void {
    const earlier = this.statedTypes.get(operator) ?? type;
    if (earlier.name !== type.name)
      throw wrongValue(`the key type of ${labelOf(operator)}`, "given once", [earlier.name, type.name]);
    this.statedTypes.set(operator, type);
    this.states.delete(operator);
  }

  /** Reads an operator's headers and works out its key. That is done once, however often it is asked for. */
  async keyedState(operator: Operator): Promise<KeyedState> {
    if (!this.states.has(operator)) this.states.set(operator, await this.read(operator, operator));
    return this.states.get(operator)!;
  }

  /** The same for at least some subtasks. It spares each of a thousand tasks a look at every file of a large job. */
  async partOfState(
    operator: Operator,
    subtasks: ReadonlySet<number>,
    settled: KeyHelp["settled"],
  ): Promise<KeyedState> {
    const part = { ...operator, subtasks: operator.subtasks!.filter(({ index }) => subtasks.has(index)) };
    return this.states.get(operator) ?? this.read(operator, part, settled);
  }

  private async read(operator: Operator, part: Operator, settled?: KeyHelp["settled"]): Promise<KeyedState> {
    const state = await readStoredState(this.snapshot, part);
    const java = this.classpath === undefined ? undefined : () => this.startJava();
    return {
      ...state,
      key: await findStoredKey(state, { stated: this.statedTypes.get(operator), java, settled }),
    };
  }

  /** Ends the JVM, if one was started. */
  async close(): Promise<void> {
    await this.java?.close();
  }

  private startJava(): JavaProcess {
    this.java ??= new JavaProcess(this.classpath!, this.snapshot.signal);
    return this.java;
  }
}

/** Opens a snapshot for the length of a step. */
export async function usingSnapshot<T>(
  request: SnapshotRequest,
  signal: AbortSignal | undefined,
  step: (reader: SnapshotReader) => Promise<T>,
): Promise<T> {
  let reader: SnapshotReader | undefined;
  try {
    reader = await SnapshotReader.open(request, signal);
    return await step(reader);
  } catch (error) {
    throw asThrownToUser(error, signal);
  } finally {
    await reader?.close();
  }
}
