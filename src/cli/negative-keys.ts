import type { Command } from "commander";

/** Commander takes -1 for a number, but -1,5 for an option. No option starts with a digit, so it is a key too. */
export function takeNegativeKeys(command: Command): Command {
  const parseOptions = command.parseOptions.bind(command);
  const takesValue = (word = "") =>
    command.options.some(({ required, short, long }) => required && (word === short || word === long));
  // No argument can hold a NUL, so one in front hides a key from the parser and is safe to take off again.
  const hide = (word: string) => (/^-(\.?\d|Infinity)/.test(word) ? `\0${word}` : word);
  const reveal = (word: string) => word.replace("\0", "");
  command.parseOptions = (words) => {
    const { operands, unknown } = parseOptions(
      words.map((word, i) => (takesValue(words[i - 1]) ? word : hide(word))),
    );
    return { operands: operands.map(reveal), unknown: unknown.map(reveal) };
  };
  return command;
}
