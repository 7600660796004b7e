import { show } from "../../core/show.js";
import { countOf } from "../../text/format.js";
import { looksRounded } from "./numbers.js";

/** What the readers passed over or doubt, to tell the user once the file is read. */
export class Remarks {
  titleRows = 0;
  blankRows = 0;
  /** The first row of a CSV file that was read as bare keys, which may be its header. */
  firstRow: string | undefined;
  /** The label of a last row that may hold totals. */
  totalRow: string | undefined;
  private roundedKey: string | undefined;
  private paddedKey: string | undefined;

  /** Any text is a valid String key, and is hashed as it is. Some is more likely an accident of the export. */
  inspect(text: string): void {
    if (looksRounded(text)) this.roundedKey ??= text;
    if (text[0] === " " || text[text.length - 1] === " ") this.paddedKey ??= text;
  }

  describe(): string[] {
    const { titleRows, blankRows, firstRow, totalRow, roundedKey, paddedKey } = this;
    return [
      titleRows > 0 ? `skipped ${countOf(titleRows, "row")} above the header` : "",
      blankRows > 0 ? `skipped ${countOf(blankRows, "blank row")}` : "",
      firstRow && `counted the first row, ${show(firstRow)}, as a key. If it is a header, name it with --key`,
      totalRow && `counted the last row, ${show(totalRow)}, as a record. If it holds totals, remove it`,
      roundedKey && `the key ${show(roundedKey)} looks like an id that a spreadsheet rounded`,
      paddedKey && `keys such as ${show(paddedKey)} are hashed with their spaces, as Flink would hash them`,
    ].filter((remark): remark is string => !!remark);
  }
}
