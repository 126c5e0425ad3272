import { spawnSync } from "node:child_process";
import { expect, it } from "vitest";
import { PYTHON_SOURCES } from "../../localstack/python.ts";
import { installSpark } from "../support/spark.ts";

it.each([["ruff format --check --no-cache ."], ["ruff check --no-cache ."], ["mypy --cache-dir=/dev/null ."]])(
  "the LocalStack plugin passes `%s`",
  { timeout: 600_000 },
  async (command) => {
    // The linters are pinned in the same environment as Spark.
    const { python } = await installSpark();
    const { status, stdout, stderr } = spawnSync(python, ["-m", ...command.split(" ")], {
      cwd: PYTHON_SOURCES,
      encoding: "utf8",
    });
    expect(status, stdout + stderr).toBe(0);
  },
);
