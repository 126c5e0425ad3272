import { expect, test } from "vitest";
import { read } from "./pages.ts";

const links = [...read("docs/guarantees.md").matchAll(/\[([^\]]+)\]\(\.\.\/(test\/[^)]+)\)/g)];

test("each guarantee names a test that exists", () => {
  expect(links.length).toBeGreaterThan(20);
  expect(links.filter(([, title, file]) => !read(file).includes(title)).map(([link]) => link)).toEqual([]);
});
