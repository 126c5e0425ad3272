/** The case study of "Spark in Action", chapter 4, on the book's own data, where that lies beside the checkout. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { ROOT } from "../support/command-line.ts";
import { useContext } from "../support/contexts.ts";

const DATA = join(ROOT, "../shared/data/shop");
const sc = useContext();

beforeEach(({ skip }) => skip(!existsSync(DATA), "the book's data is not beside the checkout"));

const transactions = () =>
  sc.textFile(join(DATA, "ch04_data_transactions.txt"), 2).map((line) => {
    const [customer, product, quantity, amount] = line.split("#").slice(2).map(Number);
    return { customer, product, quantity, amount };
  });

const byCustomer = () => transactions().keyBy(({ customer }) => customer);

const withOffers = () =>
  byCustomer()
    .mapValues((sale) => (sale.product === 25 && sale.quantity > 1 ? { ...sale, amount: sale.amount * 0.95 } : sale))
    .flatMapValues((sale) =>
      sale.product === 81 && sale.quantity >= 5 ? [sale, { ...sale, product: 70, quantity: 1, amount: 0 }] : [sale],
    );

test("100 customers made 1,000 transactions, and customer 53 the most", async () => {
  expect(await byCustomer().count()).toBe(1000);
  expect(await byCustomer().keys().distinct().count()).toBe(100);
  expect([...(await byCustomer().countByKey())].sort(([, a], [, b]) => b - a)[0]).toEqual([53, 19]);
  expect(await byCustomer().lookup(53)).toHaveLength(19);
});

test("the offers lower some amounts and add six free rows", async () => {
  const sales = await transactions().collect();
  const total = (some: typeof sales) => some.reduce((sum, { amount }) => sum + amount, 0);
  const discount = 0.05 * total(sales.filter(({ product, quantity }) => product === 25 && quantity > 1));
  const offers = await withOffers().values().collect();
  expect(offers).toHaveLength(1006);
  expect(discount).toBeGreaterThan(0);
  expect(total(offers)).toBeCloseTo(total(sales) - discount, 4);
});

test.each([
  [0, 100_049],
  [100_000, 300_049],
])("folded from %i on two partitions, customer 76 spent most: %i", async (zero, expected) => {
  const amounts = withOffers().mapValues(({ amount }) => amount);
  expect(await amounts.getNumPartitions()).toBe(2);
  const [[customer, spent]] = await amounts.foldByKey(zero, (a, b) => a + b).top(1, ([, total]) => total);
  expect([customer, Math.round(spent)]).toEqual([76, expected]);
});

test("three ways to find the products that were never sold agree", async () => {
  const products = sc.textFile(join(DATA, "ch04_data_products.txt")).keyBy((line) => Number(line.split("#")[0]));
  const sold = transactions().keyBy(({ product }) => product);
  for (const unsold of [
    products.leftOuterJoin(sold).filter(([, [, sale]]) => sale === undefined),
    products.subtractByKey(sold),
    products.cogroup(sold).filter(([, [, sales]]) => sales.length === 0),
  ]) {
    expect(await unsold.sortByKey().keys().collect()).toEqual([3, 20, 43, 63]);
  }
});
