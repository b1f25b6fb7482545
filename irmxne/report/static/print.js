// Paper does not scroll: print a wide table in parts, each with the columns that name its rows.
(() => {
  // In pixels, for type of 8 points on A4 or Letter paper.
  const [PAGE, LETTER, GAP, WIDEST] = [660, 7, 10, 220];

  // A cell wraps between words and after hyphens, but not within its interval.
  const width = (cell) => {
    const words = cell.textContent.split(/\s+|(?<=\w-)/).map((word) => word.length);
    return GAP + LETTER * Math.max(...words, 0.8 * (cell.querySelector("small")?.textContent.length ?? 0));
  };

  const split = (table) => {
    const [head, ...rows] = [...table.rows].map((row) => [...row.cells]);
    const widths = head.map((cell, i) => Math.max(width(cell), ...rows.map((row) => width(row[i]))));
    const nKeys = 1 + Math.max(0, head.slice(0, 3).findIndex((cell) => /^(Method|Source)$/.test(cell.textContent)));
    const room = PAGE - widths.slice(0, nKeys).reduce((sum, one) => sum + Math.min(one, WIDEST), 0);
    const parts = [];
    let used = Infinity;
    for (let i = nKeys; i < head.length; i++) {
      used += widths[i];
      if (used > room) {
        parts.push([]);
        used = widths[i];
      }
      parts.at(-1).push(i);
    }
    if (parts.length < 2) return;
    table.classList.add("unsplit");
    for (const part of parts) {
      const copy = table.cloneNode(true);
      copy.classList.replace("unsplit", "part");
      for (const row of copy.rows) {
        [...row.cells].forEach((cell, i) => i < nKeys || part.includes(i) || cell.remove());
      }
      table.before(copy);
    }
  };

  const restore = () => {
    document.querySelectorAll("table.part").forEach((part) => part.remove());
    document.querySelectorAll("table.unsplit").forEach((table) => table.classList.remove("unsplit"));
  };

  addEventListener("afterprint", restore);
  addEventListener("beforeprint", () => {
    restore();
    document.querySelectorAll("table:has(thead)").forEach(split);
  });
})();
