import { Context } from "emberline";
import { afterAll } from "vitest";
import { behaviourSuite } from "./suite.ts";

const contexts: Context[] = [];
afterAll(() => Promise.all(contexts.map((sc) => sc.stop())));

behaviourSuite((options) => {
  const sc = new Context({ progress: false, concurrency: 2, ...options });
  contexts.push(sc);
  return sc;
});
