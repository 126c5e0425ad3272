/** Plain data that the codec can encode without a class table. */
export interface Task {
  /** Unique to this attempt, and safe in a file name. */
  id: string;
  /** The context's scratch folder or prefix, ending in `/`. */
  scratch: string;
}

/** Plain data that the codec can encode without a class table. */
export interface TaskReply {
  worker: string;
}
