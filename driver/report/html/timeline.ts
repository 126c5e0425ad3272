/** Every attempt of a job as a bar on a time axis. A lane is a slot of concurrency, not a particular worker. */
import { type AttemptRecord, isFailure } from "../job-record.ts";
import type { JobSummary } from "../summary.ts";
import { counted, formatBytes, formatCount, formatDuration } from "../text.ts";
import { partitionsOf } from "./hints.ts";
import { html, type Markup, stageColor } from "./markup.ts";

/** Past this, ordinary bars share a few paths and have no tooltip, which keeps the page light. */
const MAX_TOOLTIPS = 1_500;
const WIDTH = 100_000;
const LANE = 10;
const ZOOMS = [1, 4, 16];
const LEGEND = { failed: "failed", retry: "retry", backup: "backup", unused: "throttled or not needed" };

interface Bar {
  attempt: AttemptRecord;
  lane: number;
  /** Absent for a first attempt that was accepted. */
  oddity: keyof typeof LEGEND | undefined;
}

function oddityOf({ status, backup, attemptNumber }: AttemptRecord): Bar["oddity"] {
  if (isFailure(status)) return "failed";
  if (backup) return "backup";
  if (status !== "accepted") return "unused";
  return attemptNumber > 0 ? "retry" : undefined;
}

function intoLanes(attempts: readonly AttemptRecord[]): { bars: Bar[]; lanes: number } {
  const busyUntil: number[] = [];
  const inOrder = attempts.toSorted((a, b) => a.start - b.start);
  const bars = inOrder.map((attempt) => {
    const free = busyUntil.findIndex((end) => end <= attempt.start);
    const lane = free === -1 ? busyUntil.length : free;
    busyUntil[lane] = attempt.end;
    return { attempt, lane, oddity: oddityOf(attempt) };
  });
  return { bars, lanes: busyUntil.length };
}

function tooltip(attempt: AttemptRecord): string {
  const { stage, status, backup, attemptNumber, start, end, records, bytes } = attempt;
  const which = backup ? "backup" : `attempt ${attemptNumber + 1}`;
  const read = records > 0 ? `, ${counted(records, "record")}${bytes > 0 ? `, ${formatBytes(bytes)}` : ""}` : "";
  return `Stage ${stage}, ${partitionsOf(attempt)}, ${which}: ${status}\n${formatDuration(end - start)}${read}`;
}

/** Round times, between 4 and 10 of them. */
function ticks(spanMs: number): number[] {
  const unit = spanMs > 240_000 ? 60_000 : 1;
  const power = 10 ** Math.floor(Math.log10(spanMs / unit / 4));
  const step = unit * Math.max(1, power * ([5, 2, 1].find((times) => spanMs / unit / (power * times) >= 4) ?? 1));
  return Array.from({ length: Math.ceil((0.96 * spanMs) / step) }, (_, index) => index * step);
}

/** `id` is unique in the page. */
export function timeline(id: string, job: JobSummary, attempts: readonly AttemptRecord[]): Markup {
  const { bars, lanes } = intoLanes(attempts);
  const span = attempts.reduce((latest, { end }) => Math.max(latest, end), Math.max(1, job.durationMs));
  const xOf = (time: number): number => Math.round((WIDTH * time) / span);
  const shape = ({ attempt, lane, oddity }: Bar): string => {
    // A failure stays visible however short it was.
    const width = Math.max(oddity ? WIDTH / 500 : WIDTH / 10_000, xOf(attempt.end) - xOf(attempt.start));
    return `M${xOf(attempt.start)} ${lane * LANE + 1}h${width}v${LANE - 2}h-${width}z`;
  };
  const colorOf = ({ oddity, attempt }: Bar): string => oddity ?? stageColor(attempt.stage);

  const interest = ({ oddity, attempt }: Bar): number => (oddity ? span : 0) + attempt.end - attempt.start;
  const ranked = bars.toSorted((a, b) => interest(b) - interest(a));
  const merged = new Map<string, string>();
  for (const bar of ranked.slice(MAX_TOOLTIPS)) merged.set(colorOf(bar), (merged.get(colorOf(bar)) ?? "") + shape(bar));
  const single = ranked.slice(0, MAX_TOOLTIPS).reverse();

  const stages = job.stages.filter(({ tasks }) => tasks > 0);
  const oddities = Object.entries(LEGEND).filter(([name]) => bars.some(({ oddity }) => oddity === name));
  const density = lanes > 60 ? "crowded" : bars.length <= 500 && "sparse";
  const height = Math.min(360, lanes * (lanes > 4 ? 14 : 24));
  return html`<div class="timeline"><div class="legend">
${stages.length <= 10 && stages.map((stage) => html`<span class="key ${stageColor(stage.id)}">stage ${stage.id}</span>`)}
${oddities.map(([name, label]) => html`<span class="key ${name}">${label}</span>`)}
<span class="zoom">${ZOOMS.map((zoom) => html`<label><input type="radio" name="${id}" value="${zoom}"${zoom === 1 && html` checked`}>${zoom}×</label>`)}</span></div>
<div class="scroll" tabindex="0"><div class="plot">
${ticks(span).map((time) => html`<span class="tick" style="left:${(100 * xOf(time)) / WIDTH}%">${time === 0 ? 0 : formatDuration(time)}</span>`)}
<svg role="img" aria-label="${counted(attempts.length, "attempt")}, up to ${formatCount(lanes)} at once" viewBox="0 0 ${WIDTH} ${lanes * LANE}" preserveAspectRatio="none" height="${height}" class="${density}">
${[...merged].map(([color, path]) => html`<path class="${color}" d="${path}"/>`)}
${single.map((bar) => html`<path class="${colorOf(bar)}" d="${shape(bar)}"><title>${tooltip(bar.attempt)}</title></path>\n`)}
</svg></div></div>
${merged.size > 0 && html`<p class="note">All ${formatCount(bars.length)} attempts are drawn. Retries, backups and the slowest tasks have tooltips.</p>`}</div>`;
}
