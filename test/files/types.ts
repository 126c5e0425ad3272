/** Checked by the compiler; never run. */
import type { Context } from "emberline";
import { expectTypeOf } from "vitest";

export async function csvRowsAreTypedByTheirOptions(sc: Context): Promise<void> {
  const only = await sc.csvFile("", { columns: { a: "number", b: "date?" }, otherColumns: "drop" }).first();
  expectTypeOf(only).toEqualTypeOf<{ a: number; b: Date | null }>();
  const kept = await sc.csvFile("", { columns: { a: "bigint" } }).first();
  expectTypeOf(kept.a).toEqualTypeOf<bigint>();
  expectTypeOf(kept.b).toEqualTypeOf<string>();
  expectTypeOf(await sc.csvFile("", { columns: ["a"] }).first()).toEqualTypeOf<{ a: string }>();
  expectTypeOf(await sc.csvFile("", { header: false, names: ["a"] }).first()).toEqualTypeOf<{ a: string }>();
  expectTypeOf(await sc.csvFile("", { header: false }).first()).toEqualTypeOf<string[]>();
  expectTypeOf(await sc.csvFile("", 2).first()).toEqualTypeOf<Record<string, string>>();
  expectTypeOf(await sc.csvFile("").first()).toEqualTypeOf<Record<string, string>>();
  // @ts-expect-error There is no such type.
  sc.csvFile("", { columns: { a: "int" } });
}
