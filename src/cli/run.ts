import { type Command, CommanderError } from "commander";
import { messageOf } from "../core/errors.js";
import { withoutCredentials } from "../job/address.js";
import { mayPass } from "../savepoint/io/s3-client.js";
import { createProgram } from "./program.js";
import { clearStatus, note } from "./terminal.js";

const BAD_INPUT = 2;
/** As in sysexits.h. An engine that runs tasks tries one again after this, and not after any other failure. */
const TEMPORARY_FAILURE = 75;

export function reportFailure(error: unknown): void {
  // Commander has printed its own message, or the help that was asked for.
  if (!(error instanceof CommanderError)) note(`error: ${withoutCredentials(messageOf(error))}`);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : BAD_INPUT;
}

/** Runs the command with these arguments. It never throws: the outcome is in `process.exitCode`. */
export async function runCommand(args: readonly string[]): Promise<void> {
  clearStatus();
  const program = createProgram();
  const where = program.commands.find((command) => command.name() === "where")!;
  const words = args[0] === "where" ? ["where", ...withKeysLast(where, args.slice(1))] : args;
  await program.parseAsync(words, { from: "user" }).catch((error) => {
    reportFailure(error);
    if (args[0] === "task" && mayPass(error)) process.exitCode = TEMPORARY_FAILURE;
  });
}

/** No option starts with a digit, so such a word is a key. */
const NEGATIVE_NUMBER = /^-(\.?\d|Infinity)/;

/**
 * Commander takes -1 for a number, but a composite key such as -1,5 for an unknown option. It takes no word after
 * "--" for an option, so this puts a command's options first, then "--", and then its keys in their order.
 */
function withKeysLast(command: Command, words: readonly string[]): string[] {
  const flagsWithValue = command.options
    .filter(({ required }) => required)
    .flatMap(({ short, long }) => [short, long]);
  const options: string[] = [];
  const keys: string[] = [];
  const rest = [...words];
  while (rest.length > 0 && rest[0] !== "--") {
    const word = rest.shift()!;
    const isOption = /^-./.test(word) && !NEGATIVE_NUMBER.test(word);
    if (!isOption) keys.push(word);
    else if (flagsWithValue.includes(word)) options.push(word, ...rest.splice(0, 1));
    else options.push(word);
  }
  return [...options, "--", ...keys, ...rest.slice(1)];
}
