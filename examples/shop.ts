/**
 * Joins, `combineByKey` and a secondary sort: `emberline run examples/shop.ts TRANSACTIONS PRODUCTS`.
 * A transaction is `date#time#customer#product#quantity#amount`, and a product `id#name#price#stock`.
 */
import { Context } from "emberline";

interface Purchase {
  date: string;
  customer: number;
  product: number;
  quantity: number;
  /** Whole cents add up exactly, in any order. */
  cents: number;
}

function parsePurchase(line: string): Purchase {
  const [date, , customer, product, quantity, amount] = line.split("#");
  const cents = Math.round(100 * Number(amount));
  if (Number.isNaN(cents)) throw new Error(`Not a transaction: ${line}`);
  return { date, customer: Number(customer), product: Number(product), quantity: Number(quantity), cents };
}

const money = (cents: number): string => (cents / 100).toFixed(2);

const [transactionsPath, productsPath] = process.argv.slice(2);
if (!transactionsPath || !productsPath) throw new Error("Usage: emberline run shop.ts TRANSACTIONS PRODUCTS");
await using sc = new Context({ appName: "shop" });

const purchases = sc.textFile(transactionsPath).map(parsePurchase).setName("purchases").cache();
const productNames = sc
  .textFile(productsPath)
  .map((line) => line.split("#"))
  .map(([id, name]) => [Number(id), name]);

const revenue = purchases.map(({ product, cents }) => [product, cents]).reduceByKey((a, b) => a + b);
const bestSellers = await revenue.join(productNames).top(3, ([, [cents]]) => cents);
console.log("Best sellers");
for (const [, [cents, name]] of bestSellers) console.log(`  ${name}: ${money(cents)}`);

const unsold = await productNames.subtractByKey(revenue).sortByKey().collect();
console.log("Never sold");
for (const [id, name] of unsold) console.log(`  ${id} ${name}`);

// combineByKey: start from one purchase, add another, and merge what two partitions found.
const spending = purchases
  .keyBy(({ customer }) => customer)
  .combineByKey(
    ({ cents }) => ({ visits: 1, total: cents, largest: cents }),
    (sum, { cents }) => ({ visits: sum.visits + 1, total: sum.total + cents, largest: Math.max(sum.largest, cents) }),
    (a, b) => ({ visits: a.visits + b.visits, total: a.total + b.total, largest: Math.max(a.largest, b.largest) }),
  );

// Secondary sort: each customer's dates come out in order.
const span = purchases
  .map(({ customer, date }) => [customer, date])
  .groupByKeyAndSortValues()
  .mapValues((dates) => `${dates[0]} to ${dates.at(-1)}`);

const bestCustomers = await spending.join(span).top(3, ([, [{ total }]]) => total);
console.log("Best customers");
for (const [customer, [{ visits, total, largest }, dates]] of bestCustomers) {
  console.log(`  ${customer}: ${money(total)} from ${dates}; visits ${visits}, largest ${money(largest)}`);
}
