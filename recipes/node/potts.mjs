// Minimise RSS + jumpCost * jumps by dynamic programming, dropping starts that cannot win.
export function potts(y, jumpCost) {
  const winners = [];
  let open = [];
  let best = -jumpCost;
  y.forEach((value, i) => {
    open.push({ start: i, cost: best + jumpCost, mean: value });
    for (const block of open) {
      const gap = value - block.mean;
      block.mean += gap / (i + 1 - block.start);
      block.cost += gap * (value - block.mean);
    }
    const winner = open.reduce((a, b) => (b.cost < a.cost ? b : a));
    winners.push({ ...winner });
    best = winner.cost;
    open = open.filter((block) => block.cost <= best + jumpCost);
  });
  const mu = new Array(y.length);
  for (let stop = y.length; stop > 0; stop = winners[stop - 1].start) {
    mu.fill(winners[stop - 1].mean, winners[stop - 1].start, stop);
  }
  return mu;
}
