// A test that needs no Python, once the cases are exported:
//   fusedsieve cases --problem potts -o cases.jsonl
//   node recipes/node/replay.mjs cases.jsonl
import assert from "node:assert";
import { readFileSync } from "node:fs";
import { potts } from "./potts.mjs";

const lines = readFileSync(process.argv[2], "utf8").trim().split("\n");
for (const { version, name, input, objective, tolerance } of lines.map((line) => JSON.parse(line))) {
  assert.equal(version, 1);
  const mu = potts(input.y, input.jump_cost);
  // Segmentations can tie, so each line says "unique": false, and the objective is what counts.
  const price = (value, i) => (input.y[i] - value) ** 2 + (i && value !== mu[i - 1] ? input.jump_cost : 0);
  const ours = mu.reduce((sum, value, i) => sum + price(value, i), 0);
  assert.ok(Math.abs(ours - objective) <= tolerance, `${name}: ${ours}, expected ${objective}`);
}
console.log(`${lines.length} cases passed`);
