// fusedsieve check-solver --problem potts -- node recipes/node/solver.mjs
import { createInterface } from "node:readline";
import { potts } from "./potts.mjs";

for await (const line of createInterface({ input: process.stdin })) {
  const { y, jump_cost } = JSON.parse(line);
  console.log(JSON.stringify(potts(y, jump_cost)));
}
