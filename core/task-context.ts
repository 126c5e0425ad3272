import { HANDLE, type Handle } from "./closures/handle.ts";
import { UsageError } from "./errors.ts";

/** The task that is running. */
export interface TaskContext {
  readonly partitionId: number;
  /** 0 at the first attempt. */
  readonly attemptNumber: number;
  readonly stageId: number;
}

/** Where the files given to `addFile` are, in this process. */
export interface FileLocations {
  root: string | undefined;
  paths: Map<string, string>;
}

/** Set by the worker for each partition; the driver sets only `files`. */
export const ambient: { task: TaskContext | undefined; files: FileLocations } = {
  task: undefined,
  files: { root: undefined, paths: new Map() },
};

function exported<T extends object>(name: string, value: T): T {
  const handle: Handle = { kind: "export", name };
  return Object.defineProperty(value, HANDLE, { value: handle });
}

export const TaskContext = exported("TaskContext", {
  /**
   * The running task. It throws outside one.
   * @example rdd.map((row) => [TaskContext.get().partitionId, row])
   */
  get(): TaskContext {
    if (ambient.task) return ambient.task;
    throw new UsageError("TaskContext.get() works only inside a function that is given to an RDD operation.");
  },
});

export const TaskFiles = exported("TaskFiles", {
  /**
   * The local path of a file given to `addFile`, by its base name.
   * @example rdd.map((row) => readFileSync(TaskFiles.get("prefix.txt"), "utf8") + row)
   */
  get(name: string): string {
    const path = ambient.files.paths.get(name);
    if (path !== undefined) return path;
    const known = [...ambient.files.paths.keys()].join(", ") || "none";
    throw new UsageError(`There is no file "${name}" here (added files: ${known}). Pass it to sc.addFile first.`);
  },

  /**
   * The folder that holds the files given to `addFile`. It throws outside a task.
   * @example rdd.mapPartitions(() => readdirSync(TaskFiles.getRootDirectory()))
   */
  getRootDirectory(): string {
    if (ambient.files.root !== undefined) return ambient.files.root;
    throw new UsageError(
      "TaskFiles.getRootDirectory() works only inside a function that is given to an RDD operation.",
    );
  },
});
