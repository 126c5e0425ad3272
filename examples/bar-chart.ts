const WIDTH = 720;
const ROW = 20;
const TOP = 48;
const LEFT = 100;
const LONGEST_BAR = 540;

function escaped(text: string): string {
  return text.replace(/\p{Cc}/gu, " ").replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** An SVG picture with one labelled bar for each row. */
export function barChart(title: string, rows: readonly (readonly [label: string, value: number])[]): string {
  const most = Math.max(1, ...rows.map(([, value]) => value));
  const bars = rows.map(([label, value], index) => {
    const length = Math.max(1, Math.round((LONGEST_BAR * value) / most));
    return `  <g transform="translate(${LEFT} ${TOP + index * ROW})">
    <text x="-8" y="12" text-anchor="end">${escaped(label)}</text>
    <rect width="${length}" height="${ROW - 4}" rx="2" fill="#e8642c"/>
    <text x="${length + 6}" y="12">${value.toLocaleString("en")}</text>
  </g>`;
  });
  const size = `width="${WIDTH}" height="${TOP + rows.length * ROW + 16}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12" fill="#333">
  <rect width="100%" height="100%" fill="white"/>
  <text x="${LEFT}" y="30" font-size="16" font-weight="bold">${escaped(title)}</text>
${bars.join("\n")}
</svg>
`;
}
