/**
 * A thread beside a local worker, which acts even while the user's function is stuck in a loop. It ends the worker
 * when the driver is gone, and, as Lambda would, when it takes more than its memory.
 */
import { rmSync, writeSync } from "node:fs";
import { parentPort, workerData } from "node:worker_threads";
import { OVER_MEMORY_LIMIT } from "../../core/protocol/local.ts";

const CHECK_EVERY_MS = 100;

const { driverPid, memoryMb, tempFolder } = workerData as { driverPid: number; memoryMb: number; tempFolder: string };

function end(): void {
  // The worker leads a process group, which takes the commands of `pipe` along.
  process.kill(process.platform === "win32" ? process.pid : -process.pid, "SIGKILL");
}

function cleanUpAndEnd(): void {
  try {
    rmSync(tempFolder, { recursive: true, force: true, maxRetries: 3 });
  } finally {
    end();
  }
}

parentPort?.on("message", cleanUpAndEnd);
setInterval(() => {
  if (process.ppid !== driverPid) cleanUpAndEnd();
  if (process.memoryUsage.rss() <= memoryMb * 2 ** 20) return;
  writeSync(2, `${OVER_MEMORY_LIMIT}\n`);
  end();
}, CHECK_EVERY_MS);
