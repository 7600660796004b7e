import { printable } from "../core/show.js";
import type { KeyType } from "../keys/key-type.js";
import type { PlanData } from "../salts/salt-plan.js";
import { unsalting } from "../salts/salting.js";
import { isSnapshot } from "../savepoint/open-operator.js";
import { type CommonFlags, type InputFlags, readCount, readKeyType, readMaxParallelism } from "./flags.js";
import { fromSavepoint } from "./origin/from-savepoint.js";
import { openOrigin } from "./origin/open-origin.js";
import type { Origin } from "./origin/origin.js";
import { note } from "./terminal.js";

/** A job's key type and size: from the flags, or else from what Flink made. Where both speak, the flags win. */
export class Settings {
  readonly origin: Origin | undefined;
  /** Whether the input is a savepoint, whose weights are bytes of state. */
  readonly readsState: boolean;
  private readonly flags: CommonFlags;

  private constructor(flags: CommonFlags, origin: Origin | undefined, readsState: boolean) {
    this.flags = flags;
    this.origin = origin;
    this.readsState = readsState;
  }

  /** @param inputs the command's files. A savepoint among them is its own origin, unless --from names another. */
  static async read(flags: CommonFlags, inputs: readonly string[] = []): Promise<Settings> {
    const savepoint = inputs.find((path) => path !== "-" && isSnapshot(path));
    if (savepoint !== undefined && inputs.length > 1)
      throw new TypeError("a savepoint must be the only input");
    const { from, operator } = flags;
    if (from !== undefined)
      return new Settings(flags, await openOrigin(from, operator), savepoint !== undefined);
    if (savepoint !== undefined) return new Settings(flags, fromSavepoint(savepoint, operator), true);
    if (operator !== undefined)
      throw new TypeError("--operator goes with --from, or with a savepoint as the input");
    return new Settings(flags, undefined, false);
  }

  /**
   * @param plan a plan that the job may run. Its salt is then no part of the origin's key.
   * @param fallback a type to assume when nothing else is known
   */
  keyType(plan?: PlanData, fallback?: KeyType): KeyType {
    const { origin, flags } = this;
    const stored = origin?.type;
    const known = stored && plan && unsalting(stored, plan.type) ? plan.type : stored;
    const given = readKeyType(flags);
    this.compare(flags.sql === undefined ? "--type" : "--sql", given?.name, known?.name);
    const type = given ?? known ?? plan?.type;
    if (type) return type;
    if (fallback !== undefined && !origin) return fallback;
    if (this.readsState && flags.from === undefined)
      throw new Error(`the savepoint's keys cannot be read: ${origin!.whyNoType}`);
    const why = origin ? `${origin.label} does not tell the key type: ${origin.whyNoType}. So ` : "";
    throw new TypeError(
      `${why}name the key's type, since each hashes differently: --type String, Long, Integer, ... for a DataStream job, or --sql STRING, BIGINT, ... for a SQL job`,
    );
  }

  /** @param flag and its text, where the parallelism is not given by -p */
  optionalParallelism(
    flag = "--parallelism",
    text: string | undefined = this.flags.parallelism,
  ): number | undefined {
    const given = text === undefined ? undefined : readCount(flag, text);
    this.compare(flag, given, this.origin?.parallelism);
    return given ?? this.origin?.parallelism;
  }

  parallelism(fallback?: number): number {
    const parallelism = this.optionalParallelism() ?? fallback;
    if (parallelism !== undefined) return parallelism;
    const why = this.origin ? `, and ${this.origin.label} does not tell it` : "";
    throw new TypeError(`required option '-p, --parallelism <N>' not specified${why}`);
  }

  maxParallelism(): number | undefined {
    const given = readMaxParallelism(this.flags);
    this.compare("--max-parallelism", given, this.origin?.maxParallelism);
    return given ?? this.origin?.maxParallelism;
  }

  /** The flags to read files by. Where --key is missing, the origin's names for the key's columns stand in. */
  inputFlags(flags: InputFlags): InputFlags {
    const names = this.origin?.keyNames;
    return flags.key || !flags.header || this.readsState || !names ? flags : { ...flags, keyChoices: names };
  }

  private compare<T>(flag: string, given: T | undefined, known: T | undefined): void {
    if (given === undefined || known === undefined || given === known) return;
    const [ours, theirs] = [given, known].map((value) => printable(String(value), 100));
    note(`note: using ${flag} ${ours}, where ${this.origin!.label} has ${theirs}`);
  }
}
