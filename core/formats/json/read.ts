import { InputError, messageOf } from "../../errors.ts";
import { preview } from "../../preview.ts";
import type { Batches, FormatEnvironment } from "../format.ts";
import type { InputFile } from "../input-file.ts";
import { splitRecords } from "../text/lines.ts";
import { positionIn, type Range, TextFile } from "../text/text-file.ts";
import { detectLayout, type JsonSettings } from "./layout.ts";
import { hasLongDigitRun, parseExactly } from "./parse.ts";
import { type JsonTexts, splitValues } from "./values.ts";

export async function* readJson(input: InputFile, settings: JsonSettings, environment: FormatEnvironment): Batches {
  const file = await TextFile.open(input, settings.text);
  const layout = settings.layout ?? (await detectLayout(file));
  // Only lines can be split. Otherwise the split that starts at 0 has the whole file.
  if (layout !== "lines" && input.split.start > 0) return;
  const range = layout === "lines" ? input.split : { start: 0, end: file.size };
  const pieces = layout === "lines" ? splitLines(file, range) : splitValues(file, range, layout === "array");
  for await (const { texts, positionOf } of pieces) {
    const records: unknown[] = [];
    let skipped = 0;
    for (let index = 0; index < texts.length; index++) {
      const text = texts[index] as string;
      if (text.length === 0 || (text.charCodeAt(0) <= 0x20 && text.trim() === "")) continue;
      try {
        records.push(hasLongDigitRun(text) ? parseExactly(text, settings.bigIntegers) : JSON.parse(text));
      } catch (cause) {
        skipped++;
        if (settings.badRows === "skip") continue;
        const hint = layout === "lines" ? 'If values take several lines, pass { layout: "values" }. ' : "";
        throw new InputError(
          `${await file.place(range, positionOf(index))}: ${preview(text)} is not valid JSON (${messageOf(cause)}). ` +
            `${hint}To leave out such records, pass { badRows: "skip" }.`,
          { cause },
        );
      }
    }
    if (skipped > 0) environment.notice("Records that are not valid JSON were skipped", skipped);
    if (records.length > 0) yield records;
  }
}

async function* splitLines(file: TextFile, range: Range): AsyncIterable<JsonTexts> {
  for await (const block of file.blocks(range)) {
    const positionOf = (index: number): number =>
      positionIn(block, block.text.split(/(?<=\n|\r(?!\n))/, index).join("").length);
    yield { texts: splitRecords(block.text), positionOf };
  }
}
