/**
 * A context on Lambda keeps one JSON object, `<its scratch prefix>lease.json`, and rewrites it every minute. Running
 * tasks poll it, and quit when it is gone or names their job. Scratch with a stale lease belongs to a dead driver.
 */
export interface Lease {
  version: 1;
  appName: string;
  /** Jobs whose remaining attempts are no longer wanted. */
  endedJobs: number[];
}

export const LEASE_FILE = "lease.json";
export const LEASE_RENEWAL_MS = 60_000;
export const LEASE_POLL_MS = 3000;
