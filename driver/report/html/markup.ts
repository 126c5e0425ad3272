import { printable } from "../text.ts";

/** HTML that is safe to insert as it is. Only `html` makes it, so any other text is escaped on its way in. */
class Markup {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

export type { Markup };
export type Content = Markup | string | number | false | undefined | readonly Content[];

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#39;" };

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join("");
  if (content === false || content === undefined) return "";
  return printable(String(content)).replace(/[&<>"']/g, (character) => ENTITIES[character]);
}

/** A template whose values become text, unless they are `html` themselves. Attribute values must be quoted. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(parts.reduce((text, part, index) => text + render(values[index - 1]) + part));
}

export interface Column<Row> {
  title: string;
  cell(row: Row): Content;
  /** Columns hold figures, on the right, unless they say so. */
  text?: boolean;
  /** The column is left out where no row has anything to show. */
  when?(row: Row): boolean;
}

export function table<Row>(name: string, rows: readonly Row[], columns: readonly Column<Row>[]): Markup {
  const shown = columns.filter(({ when }) => !when || rows.some(when));
  const align = ({ text }: Column<Row>): Content => text && html` class="text"`;
  return html`<div class="scroll"><table aria-label="${name}">
<thead><tr>${shown.map((column) => html`<th${align(column)}>${column.title}</th>`)}</tr></thead>
<tbody>${rows.map((row) => html`<tr>${shown.map((column) => html`<td${align(column)}>${column.cell(row)}</td>`)}</tr>\n`)}</tbody>
</table></div>`;
}

/** A short bar for a table cell, filled to `part` of `whole`. */
export function meter(part: number, whole: number): Markup {
  const percent = whole > 0 ? Math.min(100, (100 * part) / whole) : 0;
  return html`<span class="meter"><i style="width:${percent.toFixed(1)}%"></i></span>`;
}

/** Stages take turns at the stylesheet's colours. */
export function stageColor(stage: number): string {
  return `c${stage % 5}`;
}
