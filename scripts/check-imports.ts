/** Fails if a source file imports from a folder that is not below it. */
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";

/** What each part may import, beside itself. */
const MAY_IMPORT: Record<string, string[]> = {
  core: [],
  "functions/worker": ["core"],
  driver: ["core"],
  "functions/pipeline": ["core", "driver"],
  cdk: ["core", "driver", "functions/pipeline"],
  localstack: ["core", "driver", "functions/pipeline", "cdk"],
};

const RELATIVE_IMPORT = /\b(?:from|import)\s*\(?\s*"(\.{1,2}\/[^"]+)"/g;

const violations = Object.entries(MAY_IMPORT).flatMap(([part, others]) =>
  readdirSync(part, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => posix.join(part, name.replaceAll("\\", "/")))
    .flatMap((file) =>
      [...readFileSync(file, "utf8").matchAll(RELATIVE_IMPORT)]
        .map(([, specifier]) => posix.join(posix.dirname(file), specifier))
        .filter((target) => ![part, ...others].some((allowed) => target.startsWith(`${allowed}/`)))
        .map((target) => `${file} imports ${target}, but ${part} may import only: ${others.join(", ") || "itself"}`),
    ),
);

for (const violation of violations) console.error(violation);
process.exitCode = violations.length > 0 ? 1 : 0;
