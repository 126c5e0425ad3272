import { html } from "./markup.ts";

export const STYLE = html`<style>
:root {
  color-scheme: light dark;
  --page: #f6f5f2; --panel: #fff; --ink: #211f1c; --soft: #6b665e; --line: #e4e1da; --ember: #cf4a12;
  --good: #1d7a46; --bad: #d1242f; --warn: #e09a00; --mono: ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #171614; --panel: #211f1c; --ink: #ece9e3; --soft: #a39d92; --line: #38352f; --ember: #ff8a50;
    --good: #55c686; --bad: #ff6b6b;
  }
}
.c0 { --color: #3f7fd0; } .c1 { --color: #2aa198; } .c2 { --color: #8f6bd6; } .c3 { --color: #6aa84f; }
.c4 { --color: #5b7183; } .failed { --color: var(--bad); } .retry { --color: var(--warn); } .backup { --color: #d455c4; }
.unused, .skipped { --color: #a39d92; } .cancelled { --color: var(--soft); } .succeeded { --color: var(--good); }

* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 14px/1.45 system-ui, sans-serif; }
main { max-width: 1240px; margin: auto; padding: 24px 20px 48px; }
h1, h2, p, pre, dl, dd, ol { margin: 0; padding: 0; }
h1, h2, .box { overflow-wrap: anywhere; }
h1 { font-size: 24px; }
h2 { font-size: 16px; }
h3 { margin: 20px 0 6px; font-size: 14px; }
a { color: inherit; text-decoration-color: var(--ember); text-underline-offset: 3px; }
small, .note, dt, th { color: var(--soft); font-size: 12px; font-weight: 400; }
code, pre { font: 12px/1.5 var(--mono); }
pre { white-space: pre-wrap; }
.note { margin: 6px 0; }
.nothing { color: var(--soft); }
.scroll { overflow-x: auto; }
.top { display: flex; flex-wrap: wrap; gap: 0 16px; align-items: baseline; justify-content: space-between; }
.top b { color: var(--ember); }

.totals { display: grid; grid-template-columns: repeat(auto-fit, minmax(160px, 1fr)); gap: 10px; margin: 14px 0; }
.totals div, nav, .job, .box { background: var(--panel); border: 1px solid var(--line); border-radius: 8px; }
.totals div { padding: 10px 14px; }
.totals dd { font-size: 22px; font-weight: 600; }
.totals small { display: block; }
nav { margin: 14px 0; padding: 4px 18px; }
nav .scroll { max-height: 340px; }
.job { margin: 14px 0; }
.job summary { display: flex; flex-wrap: wrap; gap: 4px 10px; align-items: center; padding: 12px 18px; cursor: pointer; }
.job summary::before { content: ""; border: 5px solid transparent; border-left: 7px solid var(--soft); border-right: 0; }
.job[open] summary::before { rotate: 90deg; }
.job summary small { margin-left: auto; }
.body { display: flow-root; padding: 0 18px 16px; border-top: 1px solid var(--line); scroll-margin-top: 60px; }
.badge {
  padding: 1px 8px; border-radius: 10px; font-size: 12px; color: var(--color);
  background: color-mix(in srgb, var(--color) 12%, transparent);
}
.box { margin: 12px 0; padding: 9px 14px; }
.box.error { --color: var(--bad); }
.box.hint { --color: var(--warn); }
.box.error, .box.hint {
  border-color: color-mix(in srgb, var(--color) 40%, var(--panel));
  background: color-mix(in srgb, var(--color) 7%, var(--panel));
}
.frame { margin-top: 4px; }
.frame code { display: block; padding-left: 16px; }

table { width: 100%; border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 6px 0 6px 14px; text-align: right; }
td { border-top: 1px solid var(--line); white-space: nowrap; }
th { vertical-align: bottom; }
th:first-child, td:first-child { padding-left: 0; }
.text { text-align: left; }
td code { white-space: pre-wrap; overflow-wrap: anywhere; }
table[aria-label="Accumulators"] td:first-child { width: 25%; white-space: normal; overflow-wrap: anywhere; }
.meter { display: inline-block; width: 110px; height: 7px; margin-left: 10px; border-radius: 4px; background: var(--line); }
.meter i { display: block; height: 100%; border-radius: 4px; background: var(--ember); }
.key::before {
  content: ""; display: inline-block; width: 9px; height: 9px; margin-right: 6px; border-radius: 2px; background: var(--color);
}

.graph { position: relative; margin: 12px 0 6px; }
.graph svg { position: absolute; overflow: visible; }
.edge { fill: none; stroke: var(--soft); stroke-width: 1.3; }
.arrow { fill: var(--soft); }
.card { position: absolute; overflow: hidden; border: 1px solid var(--color); border-radius: 7px; background: var(--panel); }
.card.skipped { border-style: dashed; color: var(--soft); }
.card header, .card p { display: flex; gap: 8px; align-items: baseline; white-space: nowrap; }
.card header { height: 34px; padding: 7px 10px; background: color-mix(in srgb, var(--color) 13%, transparent); }
.card small { margin-left: auto; }
.card span, .card .more { color: var(--soft); font-size: 12px; }
.card span, .card code, .card li small { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.card li small { flex: none; max-width: 55%; }
.card li { height: 40px; padding: 5px 10px 0; list-style: none; font-size: 13px; }
.card .more { padding-top: 14px; text-align: center; }
.card code { display: block; font-size: 11px; }

.legend { display: flex; flex-wrap: wrap; gap: 2px 14px; align-items: center; margin-bottom: 6px; font-size: 12px; }
.zoom { display: flex; margin-left: auto; }
.zoom label { position: relative; padding: 1px 8px; border-radius: 4px; color: var(--soft); cursor: pointer; }
.zoom input { position: absolute; inset: 0; width: 100%; height: 100%; margin: 0; opacity: 0; cursor: inherit; }
.zoom label:has(:checked) { background: var(--line); color: var(--ink); }
.zoom label:has(:focus-visible) { outline: 2px solid var(--ember); }
.plot { position: relative; padding-bottom: 20px; overflow: hidden; }
.timeline:has([value="4"]:checked) .plot { width: 400%; }
.timeline:has([value="16"]:checked) .plot { width: 1600%; }
.plot svg { position: relative; display: block; width: 100%; }
.plot path { fill: var(--color); }
.plot .sparse path { stroke: var(--panel); stroke-width: 0.6; vector-effect: non-scaling-stroke; }
.crowded :is(.failed, .retry, .backup) { stroke: var(--color); stroke-width: 3; vector-effect: non-scaling-stroke; }
.timeline:not(:has([value="1"]:checked)) .crowded { height: 80vh; }
.plot path:has(title):hover { fill: var(--ink); }
.tick {
  position: absolute; top: 0; bottom: 0; display: flex; align-items: end; padding-left: 4px;
  border-left: 1px solid var(--line); color: var(--soft); font-size: 11px; white-space: nowrap;
}
</style>`;
