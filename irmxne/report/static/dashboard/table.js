// The part of Grid.js's interface that benchopt's page calls: a table to sort and search.
// The class names are those that its saved views look for.
(() => {
  const element = (parent, tag, properties = {}) =>
    parent.appendChild(Object.assign(document.createElement(tag), properties));

  const compare = (a, b) => {
    const [x, y] = [parseFloat(a), parseFloat(b)];
    if (!isNaN(x) && !isNaN(y)) return x - y;
    return isNaN(x) - isNaN(y) || String(a).localeCompare(String(b));
  };

  const fill = (cell, content) => {
    if (content?.html === undefined) {
      cell.textContent = content;
      return;
    }
    // benchopt has escaped this text. An interval goes in small print.
    const interval = /^(-?\d\S*) ((\[[-.e\d]+, [-.e\d]+\])? ?(\(\d+ of \d+\))?)$/;
    cell.innerHTML = content.html.replace(interval, "$1 <small>$2</small>");
  };

  // As shown, with the parts of an interval in columns of their own, like Table.csv in Python.
  const csv = (table) => {
    const [head, ...rows] = [...table.rows].map((row) => [...row.cells].map((cell) => cell.textContent));
    const number = /^(-?\d[-+.e\d]*)(?: \[(\S+), (\S+)\])?(?: \((\d+) of \d+\))?$/;
    const safe = (text) => (/^\s*[-=+@]/.test(text) ? `'${text}` : text);
    const fields = head.flatMap((name, i) => {
      const cells = rows.map((row) => row[i].match(number)?.slice(1) ?? [safe(row[i])]);
      return ["", " low", " high", " runs"]
        .map((suffix, part) => [safe(name + suffix), ...cells.map((cell) => cell[part] ?? "")])
        .filter((field, part) => !part || field.slice(1).some(Boolean));
    });
    const lines = fields[0].map((_, j) => fields.map((field) => `"${field[j].replaceAll('"', '""')}"`).join());
    return new Blob(["\ufeff", lines.join("\n"), "\n"], { type: "text/csv" });
  };

  class Grid {
    constructor({ columns, data }) {
      // The first column of our tables only keeps their order, and would pass for a rank.
      const first = "caption" in getPlotData() ? 1 : 0;
      this.columns = columns.map((column, index) => ({ ...column, index })).slice(first).filter((c) => !c.hidden);
      this.rows = data;
      this.sorted = { index: null, sign: 1 };
    }

    on(event, listener) {
      this.ready = listener;
    }

    render(parent) {
      document.body.classList.toggle("own-view", "caption" in getPlotData());
      const box = element(parent, "div", { className: "gridjs-container" });
      element(box, "p", { className: "caption", textContent: getPlotData().caption ?? "" });
      this.search = element(box, "input", { type: "search", placeholder: "Search" });
      this.search.oninput = () => this.forceRender();
      const onclick = () => downloadBlob(csv(this.table), `${state().plot_kind}.csv`);
      element(box, "button", { className: "save", textContent: "Save as CSV", onclick });
      const scroller = element(box, "div", { className: "scroll" });
      this.table = element(scroller, "table", { className: "gridjs-table" });
      this.forceRender();
      this.ready?.();
    }

    sort(index) {
      const sign = this.sorted.index === index ? -this.sorted.sign : 1;
      this.sorted = { index, sign };
      this.rows.sort((a, b) => sign * compare(a[index], b[index]));
      this.forceRender();
      this.table.querySelector(".gridjs-sort").previousSibling.focus();
    }

    forceRender() {
      this.table.replaceChildren();
      const head = this.table.createTHead().insertRow();
      for (const { name, index } of this.columns) {
        const th = element(head, "th", { className: "gridjs-th", onclick: () => this.sort(index) });
        element(th, "button", { className: "gridjs-th-content", textContent: name });
        if (this.sorted.index === index) {
          const order = this.sorted.sign > 0 ? "asc" : "desc";
          element(th, "span", { className: `gridjs-sort gridjs-sort-${order}` });
        }
      }
      const body = this.table.createTBody();
      for (const row of this.rows) {
        const line = body.insertRow();
        line.classList.toggle("own", getPlotData().marked?.includes(row[0] - 1) ?? false);
        for (const { formatter, index } of this.columns) {
          // Our numbers are rounded already; benchopt would pad them with zeros.
          const isRounded = "caption" in getPlotData() && !isNaN(row[index]);
          fill(line.insertCell(), isRounded ? row[index] : formatter(row[index]));
        }
        if (!line.textContent.toLowerCase().includes(this.search.value.toLowerCase())) line.remove();
      }
    }
  }

  window.gridjs = { Grid, html: (html) => ({ html }) };
})();
