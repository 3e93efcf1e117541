// What the examples' workers write to: a stand-in for your database, in a file.
// In SQL, `apply` is one statement: UPDATE orders SET version = ?, position = ? WHERE id = ? AND position < ?
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';

const FILE = process.env.LEDGER ?? 'ledger.json';

/** Records a version of an order, unless this position or a later one has been recorded. */
export function apply(key, position, version) {
  const rows = new Map(existsSync(FILE) ? JSON.parse(readFileSync(FILE, 'utf8')) : []);
  const isNew = position > (rows.get(key)?.position ?? 0);
  if (isNew) {
    rows.set(key, { position, version });
    writeFileSync(`${FILE}.new`, JSON.stringify([...rows]));
    renameSync(`${FILE}.new`, FILE);
  }
  console.log(`${key} ${version} ${isNew ? 'applied' : 'was applied before'}`);
}
